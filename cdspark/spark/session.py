"""Finding the caller's Spark session, or starting one."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cdspark.errors import CdsparkError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_GIB = 2**30
_INSTALL_JAVA = (
    "Install Java 17 (for example `apt install openjdk-17-jre-headless` or "
    "`brew install openjdk@17`), and put `java` on PATH or set JAVA_HOME."
)


def require_pyspark() -> None:
    if importlib.util.find_spec("pyspark") is None:
        raise CdsparkError(
            "This needs pyspark. Install cdspark with its `spark` extra, or run `pip install "
            "pyspark`. "
            "Only `cdspark.cumulative` and `cdspark gallery` work without it."
        )


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which(os.path.join(home, "bin", "java") if home else "java")
    if java is None:
        missing = f"JAVA_HOME is {home}, which has no bin/java" if home else "none was found"
        raise CdsparkError(f"Spark needs Java, but {missing}. {_INSTALL_JAVA}")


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
    return {
        "spark.master": f"local[{cores}]",
        "spark.driver.memory": f"{min(max(memory // 2, _GIB), 31 * _GIB) // 2**20}m",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        # Batch work wants throughput, not short pauses. Huge pages speed up large hash tables.
        "spark.driver.defaultJavaOptions": "-XX:+UseParallelGC"
        + " -XX:+UseTransparentHugePages" * (sys.platform == "linux"),
        "spark.sql.shuffle.partitions": str(2 * cores),
        "spark.executorEnv.PYTHONPATH": os.pathsep.join(
            filter(None, [os.environ.get("PYTHONPATH"), package_parent])
        ),
        # Recording where each Column was made doubles the time to build a plan.
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        # Any lower limit makes Spark 4 measure the whole batch again after every row.
        "spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1),
        # The JVM never compiles a longer method, and parsing text can generate one.
        "spark.sql.codegen.hugeMethodLimit": "8000",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }


def _is_provided() -> bool:
    """Whether a launcher or a platform has already set Spark up."""
    return any(
        map(os.environ.get, ("PYSPARK_GATEWAY_PORT", "SPARK_REMOTE", "DATABRICKS_RUNTIME_VERSION"))
    )


def _configured_by_user() -> set[str]:
    """The settings that Spark's own configuration gives, which ours must not override."""
    folder = os.environ.get("SPARK_CONF_DIR") or os.path.join(
        os.environ.get("SPARK_HOME", ""), "conf"
    )
    arguments = os.environ.get("PYSPARK_SUBMIT_ARGS", "")
    names = set(re.findall(r"(spark\.[\w.]+)=", arguments))
    names |= {
        f"spark.{flag.replace('-', '.')}"
        for flag in re.findall(r"--(master|driver-memory)", arguments)
    }
    if "SPARK_CONF_DIR" in os.environ or "SPARK_HOME" in os.environ:
        with suppress(OSError):
            names |= set(
                re.findall(
                    r"^\s*(spark\.[\w.]+)", Path(folder, "spark-defaults.conf").read_text(), re.M
                )
            )
    return names


@contextmanager
def _log_kept_from_terminal() -> Iterator[None]:
    """A JVM started in here inherits a scratch file as its standard error."""
    sys.stderr.flush()
    terminal = os.dup(2)
    with tempfile.TemporaryFile() as log:
        os.dup2(log.fileno(), 2)
        try:
            yield
        except (RuntimeError, subprocess.SubprocessError) as error:
            log.seek(0)
            lines = [
                line
                for line in log.read().decode(errors="replace").splitlines()
                if line and line[0] != "\t"
            ]
            raise CdsparkError(
                f"Spark did not start: {' '.join(lines[-2:]) or error}. {_INSTALL_JAVA}"
            ) from None
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


def get_spark(
    settings: Mapping[str, str] | None = None, *, show_log: bool = False
) -> "SparkSession":
    """The active session, untouched; otherwise a new one, local unless a cluster was given."""
    require_pyspark()
    from pyspark.sql import SparkSession

    with suppress(Exception):  # there is none
        return SparkSession.active()
    builder, chosen = SparkSession.builder, dict(settings or {})
    if _is_provided():
        return builder.config(map=chosen).getOrCreate()  # type: ignore[arg-type]

    _require_java()
    configured = _configured_by_user()
    if "spark.master" not in configured and chosen.get("spark.master", "local").startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        chosen = {
            name: value for name, value in local_settings().items() if name not in configured
        } | chosen
    builder = builder.appName("cdspark").config(map=chosen)  # type: ignore[arg-type]
    if show_log:
        return builder.getOrCreate()
    with _log_kept_from_terminal():
        return builder.getOrCreate()
