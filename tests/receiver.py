"""A webhook on loopback."""

import json
import ssl
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "s3cr3t-t0ken"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        server.times.append(time.monotonic())
        answer, headers = (
            server.first_answers.pop(0) if server.first_answers else (server.answer, {})
        )
        if answer == "stall":
            # A byte now and then keeps the sender's socket from timing out.
            with suppress(OSError):
                while not server.closing.wait(0.2):
                    self.wfile.write(b"H")
            return
        if answer == 200:
            server.paths.append(self.path)
            server.sizes.append(len(body))
            server.messages.append(json.loads(body))
            server.closing.wait(server.delay)
        self._answer(answer, headers)

    def do_GET(self):
        self._answer(200, {})

    def _answer(self, status, headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"ok" if status == 200 else self.path.encode())

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    def __init__(self, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        # Each of the first answers is a status with its headers.
        self.answer, self.first_answers, self.delay = 200, [], 0
        self.messages, self.paths, self.sizes, self.times = [], [], [], []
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
