"""The settings of a session that cdspark starts. The user's own always win."""

import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_GIB = 2**30
_COLLECTOR = re.compile(r"-XX:[+-]Use\w+GC\b")
_JAVA_VARIABLES = ("JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS", "SPARK_SUBMIT_OPTS")

# These suit a cluster too. None changes a result.
SPEED_SETTINGS = {
    # Recording where each Column was made doubles the time to build a plan.
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    # Any lower limit makes Spark 4 measure the whole batch again after every row.
    "spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1),
    # The JVM never compiles a longer method, and parsing text can generate one.
    "spark.sql.codegen.hugeMethodLimit": "8000",
    # Spark 3.5 can take a minute to infer constraints through the conversions of a text file.
    "spark.sql.constraintPropagation.enabled": "false",
}


def _memory_bytes() -> int:
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for container_limit in (
        "/sys/fs/cgroup/memory.max",
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
    ):
        with suppress(OSError, ValueError):
            limits.append(int(Path(container_limit).read_text()))
    return min(limits, default=8 * _GIB)


def local_settings() -> dict[str, str]:
    """Half of the memory for the JVM, and the rest for Python workers of up to 1 GB each."""
    memory = _memory_bytes()
    available = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    cores = max(1, min(available, memory // (2 * _GIB)))
    package_parent = str(Path(__file__).resolve().parents[2])
    return SPEED_SETTINGS | {
        "spark.master": f"local[{cores}]",
        "spark.driver.memory": f"{min(max(memory // 2, _GIB), 31 * _GIB) // 2**20}m",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        # Batch work wants throughput, not short pauses. Huge pages speed up large hash tables.
        "spark.driver.defaultJavaOptions": "-XX:+UseParallelGC"
        + " -XX:+UseTransparentHugePages" * (sys.platform == "linux"),
        "spark.sql.shuffle.partitions": str(2 * cores),
        # Listing many folders otherwise takes a task for each.
        "spark.sql.sources.parallelPartitionDiscovery.parallelism": str(2 * cores),
        # A local file opens quickly, so one task can take many small ones.
        "spark.sql.files.openCostInBytes": str(2**18),
        "spark.executorEnv.PYTHONPATH": os.pathsep.join(
            filter(None, [os.environ.get("PYTHONPATH"), package_parent])
        ),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }


def _configuration_file(name: str) -> str:
    """The text of one of Spark's configuration files, without its comments."""
    home = os.environ.get("SPARK_HOME")
    folder = os.environ.get("SPARK_CONF_DIR") or (home and os.path.join(home, "conf"))
    with suppress(OSError):
        text = Path(folder, name).read_text(errors="replace") if folder else ""
        return re.sub(r"^\s*#.*", "", text, flags=re.MULTILINE)
    return ""


def with_local_settings(chosen: Mapping[str, str]) -> dict[str, str]:
    """What was chosen and, unless that is a cluster, whatever the user has not set anywhere."""
    arguments = os.environ.get("PYSPARK_SUBMIT_ARGS", "")
    defaults = _configuration_file("spark-defaults.conf")
    taken = {
        *re.findall(r"(spark\.[\w.]+)=", arguments),
        *re.findall(r"^\s*(spark\.[\w.]+)", defaults, re.MULTILINE),
        *(
            f"spark.{flag.replace('-', '.')}"
            for flag in re.findall(r"--(master|driver-memory)", arguments)
        ),
    }
    if "spark.master" in taken or not chosen.get("spark.master", "local").startswith("local"):
        return dict(chosen)
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    java_options = [arguments, defaults, *chosen.values()]
    java_options += map(_configuration_file, ("spark-env.sh", "java-opts"))
    java_options += (os.environ.get(name, "") for name in _JAVA_VARIABLES)
    if any(map(_COLLECTOR.search, java_options)):
        taken.add("spark.driver.defaultJavaOptions")  # Java refuses to start with two collectors
    return {name: value for name, value in local_settings().items() if name not in taken} | dict(
        chosen
    )
