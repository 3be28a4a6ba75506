"""Sending a message through Apprise. The URL is a secret, and is in nothing that is shown."""

import importlib.util
import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from cdspark.errors import CdsparkError, InputError

LONGEST_WAIT = 20.0
# Where a mention, a link or a bare domain could form.
_ACTIVE = re.compile(
    r"(?<=[@#&])(?=\w)|(?<=\])(?=[(\[])|(?<=:)(?=[^\s\d])|(?<=\w\.)(?=[^\W\d_]{2})"
)


def inert(text: str) -> str:
    """Users' text with zero-width spaces, so that no chat service makes anything of it."""
    return _ACTIVE.sub("\u200b", re.sub(r"<(?=[^\s=>])", "‹", text))


class _Log(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += record.getMessage() + "\n"


@contextmanager
def _library_log() -> Iterator[_Log]:
    """Their messages may quote the URL, so they go nowhere else meanwhile."""
    log, loggers = _Log(), [logging.getLogger(name) for name in ("apprise", "urllib3")]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [log], False
    try:
        yield log
    finally:
        for logger, (handlers, propagates) in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = handlers, propagates


def _as_webhook(url: str) -> str:
    """Apprise has schemes of its own for plain JSON, and passes on only marked parameters."""
    parts = urlsplit(url)
    query = "&".join(f"-{pair}" for pair in parts.query.split("&") if pair)
    return f"json{parts.scheme[4:]}://{parts.netloc}{parts.path}" + f"?{query}" * bool(query)


def receiver(url: str) -> Any:
    if importlib.util.find_spec("apprise") is None:
        raise InputError("notify needs Apprise. Install cdspark with its `notify` extra.")
    import apprise

    asset = apprise.AppriseAsset(
        app_id="cdspark", image_url_mask="", async_mode=False, service_timeout=0
    )
    found = apprise.Apprise(asset=asset)
    with _library_log():
        if not found.add(url) and re.match(r"https?://[\w.-]", url):
            found.add(_as_webhook(url))
    if not found:
        raise InputError(
            "The notify URL is not one that Apprise knows. Give a webhook of Slack or Teams, or "
            "an https:// address that takes JSON."
        )
    return found


def send(url: str, title: str, body: str, *, is_failure: bool) -> None:
    service, results = receiver(url), []

    def deliver() -> None:
        kind = "failure" if is_failure else "warning"
        results.append(bool(service.notify(body, title, notify_type=kind, body_format="text")))

    # A receiver that trickles its answer never meets a socket's timeout.
    thread = threading.Thread(target=deliver, daemon=True)
    with _library_log() as log:
        thread.start()
        thread.join(LONGEST_WAIT)
    if not any(results):
        status = re.search(r"error=(\d{3})", log.text)
        raise CdsparkError(
            f"The receiver answered with HTTP status {status[1]}."
            if status
            else "The receiver could not be reached, or did not answer in time."
        )
