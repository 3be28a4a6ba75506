"""A webhook on loopback."""

import json
import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "s3cr3t-t0ken"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        if server.answer == "stall":
            # A byte now and then keeps the sender's socket from timing out.
            with suppress(OSError):
                while not server.closing.wait(0.2):
                    self.wfile.write(b"H")
            return
        if server.answer == 200:
            server.paths.append(self.path)
            server.messages.append(json.loads(body))
        self.send_response(server.answer)
        self.end_headers()
        self.wfile.write(b"ok" if server.answer == 200 else self.path.encode())

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    def __init__(self, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.answer, self.messages, self.paths = 200, [], []
        self.closing = threading.Event()
        self.address = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.address}/hook/{TOKEN}?sig={TOKEN}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()
