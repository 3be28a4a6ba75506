"""What differs over Spark Connect, where the server has neither our code nor our files."""

import atexit
import hashlib
import io
import logging
import os
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_supplied: "weakref.WeakSet[SparkSession]" = weakref.WeakSet()


def is_remote(spark: "SparkSession") -> bool:
    return "connect" in type(spark).__module__


def on_the_server(spark: "SparkSession", path: str) -> str:
    """Words to follow a path that the user might take for one on this machine."""
    is_unclear = path.startswith("file:") or ":/" not in path
    return " on the Spark server" * (is_remote(spark) and is_unclear and not in_databricks())


def in_databricks() -> bool:
    """A notebook or a job there shares its volumes and its packages with the workers."""
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


def _modules(folder: Any, name: str) -> Iterator[tuple[str, bytes]]:
    """Through `resources`, since the package may itself be in a zip."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _modules(entry, f"{name}/{entry.name}")
        elif entry.name.endswith(".py"):
            yield f"{name}/{entry.name}", entry.read_bytes()


@cache
def _archive() -> str:
    """Named by its content, since a session refuses other content under a name that it has."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, source in _modules(resources.files("cdspark"), "cdspark"):
            archive.writestr(zipfile.ZipInfo(name), source, zipfile.ZIP_DEFLATED)
    folder = tempfile.mkdtemp(prefix="cdspark-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    digest = hashlib.sha256(content.getvalue()).hexdigest()[:12]
    with open(os.path.join(folder, f"cdspark-{digest}.zip"), "wb") as file:
        file.write(content.getvalue())
    return file.name


def with_package(spark: "SparkSession") -> "SparkSession":
    """The session, once its workers have been sent this very cdspark."""
    if is_remote(spark) and spark not in _supplied and not in_databricks():
        _supplied.add(spark)
        try:
            spark.addArtifacts(_archive(), pyfile=True)
        except Exception as error:  # the server may have its own, and otherwise a job says so
            logging.getLogger("cdspark").debug("The server took no copy of cdspark: %s", error)
    return spark
