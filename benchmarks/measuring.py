"""Timing contenders in turn, and watching memory meanwhile."""

import compileall
import os
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import psutil
from pyspark.sql import SparkSession

import cdspark
from cdspark import Result
from cdspark.spark.session import get_spark

CORES = 2


def session() -> SparkSession:
    """cdspark's own local session, which all Spark contenders share, with a 4 GB heap."""
    return get_spark({"spark.master": f"local[{CORES}]", "spark.driver.memory": "4g"})


def plain_session() -> SparkSession:
    """A caller's session, with none of cdspark's settings. It listens on loopback alone."""
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    settings = dict.fromkeys(["spark.driver.host", "spark.driver.bindAddress"], "127.0.0.1")
    settings |= dict.fromkeys(["spark.ui.enabled", "spark.ui.showConsoleProgress"], "false")
    builder = SparkSession.builder.master(f"local[{CORES}]").config(map=settings)
    return builder.config("spark.driver.memory", "4g").getOrCreate()


def write_and_close(result: Result) -> int:
    """Returns how many rows it flagged."""
    with tempfile.TemporaryDirectory() as folder:
        result.write(folder)
    result.close()
    return result.run.flagged


def cold_runs(command: Callable[[], Any], folder: Path) -> dict[str, Callable[[], Any]]:
    """A command as a machine's first, with nothing in the user's cache; and as a later one."""

    def with_cache(cache: str | Path | None) -> Any:
        os.environ["XDG_CACHE_HOME"] = str(cache or tempfile.mkdtemp(dir=folder))
        return command()

    # An install compiles the source, but a checkout may be set never to keep that.
    compileall.compile_dir(Path(cdspark.__file__).parent, quiet=1)
    for _ in ("is noted", "saves Java's classes"):
        with_cache(folder)
    return {"first": partial(with_cache, None), "later": partial(with_cache, folder)}


@dataclass
class Measured:
    seconds: list[float] = field(default_factory=list)
    worker_bytes: int = 0
    driver_bytes: int = 0
    shuffled_bytes: int = 0
    value: Any = None

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


def _watch(measured: Measured, stop: threading.Event) -> None:
    driver = psutil.Process()
    while not stop.wait(0.25):
        measured.driver_bytes = max(measured.driver_bytes, driver.memory_info().rss)
        for child in driver.children(recursive=True):
            with suppress(psutil.Error, OSError):
                if "python" in child.name():
                    measured.worker_bytes = max(measured.worker_bytes, _peak_since_last_look(child))


def _peak_since_last_look(process: psutil.Process) -> int:
    """Linux keeps the true peak, which sampling would miss, and lets it be reset."""
    if sys.platform != "linux":
        return int(process.memory_info().rss)
    with open(f"/proc/{process.pid}/status") as status:
        peak = next((int(line.split()[1]) for line in status if line.startswith("VmHWM")), 0)
    with open(f"/proc/{process.pid}/clear_refs", "w") as reset:
        reset.write("5")
    return peak * 1024


def shuffled_so_far() -> int:
    spark = SparkSession.getActiveSession()
    if spark is None:
        return 0
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    return int(context.statusStore().executorSummary("driver").totalShuffleWrite())


def in_turn(
    contenders: Mapping[str, Callable[[], Any]], repeats: Mapping[str, int]
) -> dict[str, Measured]:
    """Run the contenders round after round, so that a slow spell of the machine hits them all."""
    found = {name: Measured() for name in contenders}
    for turn in range(max(repeats.values())):
        for name, run in contenders.items():
            if turn < repeats[name]:
                stop = threading.Event()
                watcher = threading.Thread(target=_watch, args=(found[name], stop), daemon=True)
                watcher.start()
                shuffled, start = shuffled_so_far(), time.perf_counter()
                found[name].value = run()
                found[name].seconds.append(time.perf_counter() - start)
                stop.set()
                watcher.join()
                found[name].shuffled_bytes = shuffled_so_far() - shuffled
                print(f"  {name}: {found[name].seconds[-1]:.1f} s", file=sys.stderr, flush=True)
    return found
