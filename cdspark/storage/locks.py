"""Taking turns at an output folder. A lock that cannot be had is done without, so nothing stops."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pyspark.sql import SparkSession

from cdspark.spark import hadoop

# In seconds. A turn is the sending of a few messages, so an older marker is a killed process's.
LONGEST_TURN = 300.0
_PAUSE = 0.1


def _wait_for(take: Callable[[], bool | None]) -> bool:
    """`take` gives False while another has the lock, and None if there can be none."""
    deadline = time.monotonic() + LONGEST_TURN
    while (is_taken := take()) is False and time.monotonic() < deadline:
        time.sleep(_PAUSE)
    return bool(is_taken)


@contextmanager
def on_folder(folder: Path) -> Iterator[None]:
    """The system's own lock, which leaves no file and ends with its process."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # Windows has none, nor have some network disks
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)

            def take() -> bool:
                with suppress(BlockingIOError):
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    return True
                return False

            _wait_for(take)
        yield


@contextmanager
def by_marker(spark: SparkSession, name: str) -> Iterator[None]:
    """An empty file that only one process can make, and that it removes again."""
    is_ours = _wait_for(lambda: hadoop.make_marker(spark, name, LONGEST_TURN))
    try:
        yield
    finally:
        if is_ours:
            hadoop.remove_marker(spark, name)
