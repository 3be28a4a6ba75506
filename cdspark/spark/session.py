"""Finding the caller's Spark session, or starting one."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, Any

from cdspark.errors import CdsparkError
from cdspark.spark.connect import with_package
from cdspark.spark.session_settings import SPEED_SETTINGS, with_local_settings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# Either says where Spark is.
_PLACES = ("SPARK_REMOTE", "DATABRICKS_RUNTIME_VERSION")
_METASTORE_SETTING = re.compile(r"hive\.metastore\.|javax\.jdo\.")
_JAVA_OPTIONS = "spark.driver.defaultJavaOptions"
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
            cause = " ".join(lines[-2:]) or str(error)
            is_too_old = re.search(
                "UnsupportedClassVersion|Unrecognized option: --add", " ".join(lines)
            )
            advice = _INSTALL_JAVA if is_too_old else "Check the options that Spark and Java get."
            raise CdsparkError(f"Spark did not start: {cause.rstrip('.')}. {advice}") from None
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


def _start(chosen: dict[str, str], keeps_tables: bool) -> "SparkSession":
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    # Only a running JVM knows what spark-submit and the cluster's defaults have set.
    SparkContext._ensure_initialized(conf=SparkConf().setAll(list(chosen.items())))
    given = dict(SparkConf().getAll()) | chosen
    java: Any = SparkContext._jvm
    find = java.java.lang.Thread.currentThread().getContextClassLoader().getResource
    has_metastore = (
        find("hive-site.xml")
        or any(map(_METASTORE_SETTING.search, given))
        or os.path.isdir("metastore_db")
    )
    usual = dict(SPEED_SETTINGS)
    if (has_metastore or keeps_tables) and find("org/apache/spark/sql/hive/HiveUtils.class"):
        usual["spark.sql.catalogImplementation"] = "hive"
    settings: dict[str, Any] = {name: value for name, value in usual.items() if name not in given}
    return SparkSession.builder.config(map=settings | chosen).getOrCreate()


def _has_databricks_connect() -> bool:
    with suppress(ModuleNotFoundError):
        return importlib.util.find_spec("databricks.connect") is not None
    return False


def _in_a_workspace() -> "SparkSession":
    """databricks-connect finds it from a profile or the environment, and has no local Spark."""
    try:
        builder = importlib.import_module("databricks.connect").DatabricksSession.builder
        spark: SparkSession = builder.getOrCreate()
    except Exception as error:
        raise CdsparkError(
            f"databricks-connect gave no session: {str(error).rstrip('.')}. It uses the default "
            "profile, or the one in DATABRICKS_CONFIG_PROFILE."
        ) from None
    return spark


def get_spark(
    settings: Mapping[str, str] | None = None,
    *,
    show_log: bool = False,
    keeps_tables: bool = False,
    java_options: Callable[[], str] = str,
) -> "SparkSession":
    """The active session, untouched; otherwise a new one, local unless a cluster was given.

    With `keeps_tables`, a new session has a catalog that outlives it, even where none is set up.
    `java_options` is asked only if a local Java is started.
    """
    require_pyspark()
    return with_package(_session(dict(settings or {}), show_log, keeps_tables, java_options))


def _session(
    chosen: dict[str, str], show_log: bool, keeps_tables: bool, java_options: Callable[[], str]
) -> "SparkSession":
    from pyspark.sql import SparkSession

    with suppress(Exception):  # there is none
        return SparkSession.active()
    is_placed = "spark.remote" in chosen or any(map(os.environ.get, _PLACES))
    if not is_placed and _has_databricks_connect():
        return _in_a_workspace()
    if is_placed or "SPARK_CONNECT_MODE_ENABLED" in os.environ:
        return SparkSession.builder.config(map=chosen).getOrCreate()  # type: ignore[arg-type]
    if os.environ.get("PYSPARK_GATEWAY_PORT"):  # under spark-submit
        return _start(chosen, keeps_tables)

    _require_java()
    settings = {"spark.app.name": "cdspark"} | with_local_settings(chosen)
    if _JAVA_OPTIONS in settings:
        settings[_JAVA_OPTIONS] = f"{settings[_JAVA_OPTIONS]} {java_options()}".strip()
    with nullcontext() if show_log else _log_kept_from_terminal():
        return _start(settings, keeps_tables)
