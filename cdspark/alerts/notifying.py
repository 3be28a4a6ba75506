"""Sending a message through Apprise. The URL is a secret, and is in nothing that is shown."""

import importlib.util
import json
import logging
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from cdspark.errors import CdsparkError, InputError

# In seconds: for an answer, and before another try.
LONGEST_WAIT, LONGEST_PAUSE = 20.0, 60.0
_TRIES = 4
_BUSY = (429, 503)
# After these a POST is repeated as a GET with no body, which then seems to succeed.
_LOSES_THE_BODY = (301, 302, 303)
# Teams takes about 24 KB with the card around the text, and far more than Apprise says.
_TEAMS_BYTES = 20_000
# Services for shorter texts, such as SMS, divide a message themselves.
_FEWEST_BYTES = 1000
# Where a mention, a link or a bare domain could form.
_ACTIVE = re.compile(
    r"(?<=[@#&])(?=\w)|(?<=\])(?=[(\[])|(?<=:)(?=[^\s\d])|(?<=\w\.)(?=[^\W\d_]{2})"
)
_DISCORD = re.compile(
    r"https?://(?:\w+\.)?discord(?:app)?\.com/api(?:/v\d+)?/webhooks/"
    r"(?P<hook>\d+/[\w-]+)/?(?P<query>\?.*)?",
    re.IGNORECASE,
)


def inert(text: str) -> str:
    """Users' text with zero-width spaces, so that no chat service makes anything of it."""
    return _ACTIVE.sub("\u200b", re.sub(r"<(?=[^\s=>])", "‹", text))


@contextmanager
def _silent_libraries() -> Iterator[None]:
    """Drop their messages from this thread, since those may quote the URL."""
    import urllib3  # noqa: F401 - its loggers exist once it is imported

    thread = threading.get_ident()

    def is_of_other_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    with ExitStack() as restoring:
        for name in list(logging.root.manager.loggerDict):
            if name.partition(".")[0] in ("apprise", "urllib3"):
                logging.getLogger(name).addFilter(is_of_other_thread)
                restoring.callback(logging.getLogger(name).removeFilter, is_of_other_thread)
        yield


def _watch_answers(answers: list[Any], follows_any_redirect: bool) -> None:
    """Note the HTTP answers that this thread gets, and stop redirects that would lose the message.

    Apprise shows no status and no header, and takes no session. A profile function sees what
    `requests` returns, and belongs to its thread alone.
    """
    from requests import Response

    def on_event(_: object, event: str, value: object) -> None:
        if event != "return" or not isinstance(value, Response) or value in answers:
            return
        answers.append(value)
        if value.status_code in _LOSES_THE_BODY and value.request.body and not follows_any_redirect:
            value.headers.pop("location", None)

    sys.setprofile(on_event)


def _as_webhook(url: str) -> str:
    """Apprise has schemes of its own for plain JSON, and passes on only marked parameters."""
    parts = urlsplit(url)
    query = "&".join(f"-{pair}" for pair in parts.query.split("&") if pair)
    return f"json{parts.scheme[4:]}://{parts.netloc}{parts.path}" + f"?{query}" * bool(query)


def _in_apprises_terms(url: str) -> str:
    """Apprise knows only one of Discord's hosts and paths, and has another name for its thread."""
    if not (found := _DISCORD.fullmatch(url)):
        return url
    query = re.sub(r"(?<=[?&])thread_id=", "thread=", found["query"] or "")
    return f"discord://{found['hook']}/{query}"


def _pause_after(answer: Any, tries: int) -> float:
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    with suppress(KeyError, InvalidHeader):
        return float(Retry().parse_retry_after(answer.headers["Retry-After"]))
    return float(2**tries)


def _failure(status: int | None) -> CdsparkError:
    if status is None or status < 300:
        return CdsparkError("The receiver could not be reached, or did not answer in time.")
    advice = " That redirect would drop the message, so give the address that it leads to."
    return CdsparkError(
        f"The receiver answered with HTTP status {status}." + advice * (status in _LOSES_THE_BODY)
    )


class Receiver:
    def __init__(self, url: str) -> None:
        if importlib.util.find_spec("apprise") is None:
            raise InputError("notify needs Apprise. Install cdspark with its `notify` extra.")
        import apprise

        asset = apprise.AppriseAsset(
            app_id="cdspark", image_url_mask="", async_mode=False, service_timeout=0
        )
        self.services = apprise.Apprise(asset=asset)
        with _silent_libraries():
            if not self.services.add(_in_apprises_terms(url)) and re.match(r"https?://[\w.-]", url):
                self.services.add(_as_webhook(url))
        if not self.services:
            raise InputError(
                "The notify URL is not one that Apprise knows. Give a webhook of Slack or Teams, "
                "or an https:// address that takes JSON."
            )
        for service in self.services:
            service.socket_read_timeout = service.socket_connect_timeout = LONGEST_WAIT
        self._follows_any_redirect = re.search(r"[?&]redirect=yes\b", url) is not None
        self._is_teams = any(type(one).__name__ == "NotifyWorkflows" for one in self.services)

    def _laid_out(self, body: str) -> str:
        """Teams breaks a line only at a blank one."""
        return re.sub(r"\n+", "\n\n", body) if self._is_teams else body

    def takes(self, title: str, body: str) -> bool:
        """Whether the message is short enough, once it is escaped for the service."""
        from apprise.conversion import text_to_markdown

        text = f"{title}\r\n{self._laid_out(body)}"
        if self._is_teams:
            return len(json.dumps(text_to_markdown(text))) <= _TEAMS_BYTES
        return all(
            len((text if one.resolve_format("text") == "text" else text_to_markdown(text)).encode())
            <= max(one.body_maxlen, _FEWEST_BYTES)
            for one in self.services
        )

    def _try(self, title: str, body: str, kind: str) -> tuple[bool, Any]:
        """Whether it arrived, and the last answer."""
        results: list[bool] = []
        answers: list[Any] = []

        def deliver() -> None:
            with _silent_libraries():
                _watch_answers(answers, self._follows_any_redirect)
                sent = self.services.notify(body, title, notify_type=kind, body_format="text")
            results.append(bool(sent))

        # A receiver that trickles its answer never meets a socket's timeout.
        thread = threading.Thread(target=deliver, daemon=True)
        thread.start()
        thread.join(LONGEST_WAIT)
        return any(results), answers[-1] if answers else None

    def send(self, title: str, body: str, *, is_failure: bool) -> None:
        """Send one message, or raise an error that does not show the URL.

        Only a receiver that says it is busy is tried again, since any other may have the message.
        """
        for tries in range(_TRIES):
            arrived, answer = self._try(
                title, self._laid_out(body), "failure" if is_failure else "warning"
            )
            if arrived:
                return
            status = None if answer is None else answer.status_code
            if status not in _BUSY or tries == _TRIES - 1:
                break
            if (pause := _pause_after(answer, tries)) > LONGEST_PAUSE:
                break
            time.sleep(pause)
        raise _failure(status)
