"""Progress on standard error: plain lines and, on a terminal, one that is redrawn."""

import logging
import shutil
import time
from typing import TextIO

from cdspark.wording import printable

_ERASE_LINE = "\r\x1b[K"


class ProgressHandler(logging.Handler):
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._is_terminal = stream, stream.isatty()
        super().__init__(logging.DEBUG if self._is_terminal else logging.INFO)
        self._start, self._has_tick = time.time(), False

    def erase(self) -> None:
        if self._has_tick:
            self._stream.write(_ERASE_LINE)
            self._stream.flush()
        self._has_tick = False

    def emit(self, record: logging.LogRecord) -> None:
        self.erase()
        message = printable(record.getMessage(), 2000)
        line = f"[{record.created - self._start:5.1f}s] {message}"
        if not (self._is_terminal and record.name == "cdspark.progress"):
            self._stream.write(line + "\n")
        elif message:
            # A line that wrapped could not be erased.
            self._stream.write(line[: shutil.get_terminal_size().columns - 1])
            self._has_tick = True
        self._stream.flush()
