"""Spark's caches, which may speed things up but are never relied on."""

import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar

from pyspark import StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

_REFUSAL = re.compile(
    r"NOT_SUPPORTED_WITH_SERVERLESS|(cach|persist|checkpoint).* not supported", re.I
)


def _unless_refused(keep: Callable[[DataFrame], DataFrame], frame: DataFrame) -> DataFrame | None:
    """Some compute refuses, in words that vary. Some runs the plan at once, and meets its errors.

    So an error that does not say it is a refusal counts as one only if a single row gets it too.
    """
    try:
        return keep(frame)
    except Exception as error:
        if _REFUSAL.search(str(error).partition("\n")[0]):
            return None
        try:
            probe = keep(frame.sparkSession.range(1))
        except Exception:
            return None
        with suppress(Exception):
            probe.unpersist()
        raise


def snapshot(frame: DataFrame) -> DataFrame | None:
    """A copy on the executors, if they allow one.

    Spark drops a cache when it writes to the cached source. A copy survives that, but unlike a
    cache it cannot be computed again if an executor is lost.
    """
    copy = _unless_refused(lambda rows: rows.localCheckpoint(eager=False), frame)
    if copy is not None:
        copy.count()
    return copy


class Caches:
    """Caches that are welcome but never required, and are released together."""

    _abandoned: ClassVar[list["Caches"]] = []

    def __init__(self) -> None:
        self._frames: list[DataFrame] = []
        while self._abandoned:
            self._abandoned.pop().release()

    def keep(self, frame: DataFrame, *, on_disk: bool = False) -> DataFrame:
        # Spark matches caches by plan. The mark keeps a later read of the same source from
        # being answered with these rows.
        marked = frame.withColumn("cache_mark", F.lit(uuid.uuid4().int >> 65))
        level = [StorageLevel.DISK_ONLY] * on_disk
        if (kept := _unless_refused(lambda rows: rows.persist(*level), marked)) is None:
            return frame
        self._frames.append(kept)
        return marked.drop("cache_mark")

    @contextmanager
    def released_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.release()
            raise

    @property
    def holds_any(self) -> bool:
        return bool(self._frames)

    def release_later(self) -> None:
        """Leave the release to the next run. A garbage collection may interrupt a call to Spark."""
        self._abandoned.append(self)

    def release(self) -> None:
        while self._frames:
            with suppress(Exception):  # the session may have ended first
                self._frames.pop().unpersist()
