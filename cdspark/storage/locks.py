"""Taking turns at an output folder. A lock that cannot be had is done without, so nothing stops."""

import os
import random
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pyspark.sql import SparkSession

from cdspark.spark import hadoop, paths

# In seconds. A turn is the sending of a few messages, so an older marker is a killed process's.
LONGEST_TURN = 300.0
_LONGEST_PAUSE = 1.0


def _wait_for(take: Callable[[], bool | None]) -> None:
    """`take` gives False while another has the lock, and None if there can be none."""
    deadline = time.monotonic() + LONGEST_TURN
    while take() is False and time.monotonic() < deadline:
        # Two that have met must not meet again, even if both have seeded `random`.
        time.sleep(random.SystemRandom().uniform(0, _LONGEST_PAUSE))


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
def by_marker(spark: SparkSession, prefix: str) -> Iterator[None]:
    """Leave a marker and look for others': of two that do so at once, at least one sees the other.

    That one takes its marker back and tries later. It needs no atomic write, which S3 lacks.
    """
    own, made = uuid.uuid4().hex, []

    def is_anothers(name: str) -> bool:
        found = re.search(r"-(\d+)-(\w+)$", name)
        return bool(found and found[2] != own and time.time() - int(found[1]) < LONGEST_TURN)

    def take() -> bool | None:
        made.append(f"{prefix}-{time.time():.0f}-{own}")
        if not hadoop.make_marker(spark, made[-1]):
            return None
        if (names := hadoop.matches(spark, paths.as_literal_path(prefix) + "-*")) is None:
            return None
        if is_taken := any(map(is_anothers, names)):
            hadoop.remove_marker(spark, made.pop())
        return not is_taken

    try:
        _wait_for(take)
        yield
    finally:
        for name in made:
            hadoop.remove_marker(spark, name)
