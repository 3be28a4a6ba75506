"""Logging how far Spark's running stage has come.

Ticks go to the logger `cdspark.progress` at DEBUG, for a terminal to redraw. At longer intervals
one is logged at INFO, as a plain line. An empty tick ends them.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from pyspark.sql import SparkSession

from cdspark.spark.connect import is_remote

if TYPE_CHECKING:
    from pyspark.sql.connect.shell.progress import StageInfo

LOGGER = "cdspark.progress"
TICK_SECONDS = 0.5
LINE_SECONDS = 15.0

_log = logging.getLogger(LOGGER)


class _Stage(NamedTuple):
    id: int
    done: int
    tasks: int


def _time_left(seconds: float) -> str:
    return f"{max(round(seconds), 1)} s" if seconds < 100 else f"{round(seconds / 60):,} min"


def _watch(what: str, running: Callable[[], list[_Stage]], stop: threading.Event) -> None:
    started: dict[int, float] = {}
    last_line = time.monotonic()
    with suppress(Exception):  # the session may end, and progress must never fail a run
        while not stop.wait(TICK_SECONDS):
            stages, moment = running(), time.monotonic()
            if not stages:
                continue
            for stage in stages:
                started.setdefault(stage.id, moment - TICK_SECONDS / 2)
            stage = max(stages, key=lambda stage: stage.tasks - stage.done)
            text = f"{what}: {stage.done:,} of {stage.tasks:,} tasks done"
            if 0 < stage.done < stage.tasks:
                left = (moment - started[stage.id]) * (stage.tasks / stage.done - 1)
                text += f", about {_time_left(left)} left in this stage"
            is_line = moment - last_line >= LINE_SECONDS
            last_line = moment if is_line else last_line
            _log.log(logging.INFO if is_line else logging.DEBUG, "%s", text)


@contextmanager
def _running_stages(spark: SparkSession) -> Iterator[Callable[[], list[_Stage]]]:
    if not is_remote(spark):

        def running() -> list[_Stage]:
            tracker = spark.sparkContext.statusTracker()
            found = map(tracker.getStageInfo, tracker.getActiveStageIds())
            return [
                _Stage(stage.stageId, stage.numCompletedTasks, stage.numTasks)
                for stage in found
                if stage
            ]

        yield running
    elif hasattr(spark, "registerProgressHandler"):
        latest: list[_Stage] = []

        def receive(stages: "Iterable[StageInfo] | None" = None, **_: object) -> None:
            latest[:] = [
                _Stage(stage.stage_id, stage.num_completed_tasks, stage.num_tasks)
                for stage in stages or ()
                if not stage.done
            ]

        spark.registerProgressHandler(receive)  # type: ignore[arg-type]
        try:
            yield latest.copy
        finally:
            spark.removeProgressHandler(receive)  # type: ignore[arg-type]
    else:  # Spark Connect before version 4 tells nothing
        yield list


@contextmanager
def progress(spark: SparkSession, what: str) -> Iterator[None]:
    logging.getLogger("cdspark").info("%s", what)
    if not _log.isEnabledFor(logging.INFO):
        yield
        return
    stop = threading.Event()
    with _running_stages(spark) as running:
        watcher = threading.Thread(target=_watch, args=(what, running, stop), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            stop.set()
            watcher.join()
            _log.debug("")
