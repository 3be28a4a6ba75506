"""Making a command's own Java start sooner.

Most of a small run is Java loading Spark's classes and compiling them. An archive of those classes
spares the first. Java's quick compiler spares the second, but is slower on a large source.
"""

import hashlib
import os
import shutil
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from cdspark.user_cache import cache_folder

_SMALL_BYTES, _MOST_FILES = 100_000_000, 1000
# About how much larger a packed file's contents are.
_UNPACKED = dict.fromkeys((".gz", ".bz2", ".zip", ".zst", ".xlsx"), 5)
_QUICK_COMPILER = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=400m"
# These add to Java's class path, or give it options. An archive might not fit them.
_CUSTOM = (
    *("SPARK_HOME", "SPARK_CONF_DIR", "HADOOP_CONF_DIR", "YARN_CONF_DIR", "SPARK_DIST_CLASSPATH"),
    *("PYSPARK_SUBMIT_ARGS", "SPARK_SUBMIT_OPTS"),
    *("JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"),
)
_LONGEST_SAVE, _OLD_SECONDS = 120, 30 * 86400


def are_small(inputs: Iterable[object]) -> bool:
    """Whether all are files or folders on this machine, and are small together."""
    size, count = 0, 0
    for given in inputs:
        if not (isinstance(given, str | Path) and os.path.exists(given)):
            return False
        for file in Path(given).rglob("*") if os.path.isdir(given) else [Path(given)]:
            with suppress(OSError):
                size += file.stat().st_size * _UNPACKED.get(file.suffix.lower(), 1)
            count += 1
            if size > _SMALL_BYTES or count > _MOST_FILES:
                return False
    return True


def _archive_path() -> Path | None:
    """Where this Java and this Spark have their archive, if they can have one."""
    import pyspark

    home = os.environ.get("JAVA_HOME")
    java = Path(shutil.which(os.path.join(home, "bin", "java") if home else "java") or "").resolve()
    # Java's own archive is the base of ours. Without it, Java would refuse to start.
    parts = java.parent.parent / "lib/server/classes.jsa", Path(pyspark.__file__).parent / "jars"
    if not all(part.exists() for part in parts) or (folder := cache_folder()) is None:
        return None
    identity = repr([(str(part), part.stat().st_mtime) for part in parts])
    path = folder / f"spark-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.jsa"
    return None if any(sign in str(path) for sign in " \"'\\") else path


class QuickStart:
    """Java's options for one command, and the saving of its archive afterwards."""

    def __init__(self) -> None:
        self._draft: Path | None = None

    def options(self, is_small: bool, conf: Iterable[str]) -> str:
        """`conf` has the names of the user's own settings."""
        if any("JavaOptions" in name or "ClassPath" in name for name in conf):
            return ""
        given = " ".join(os.environ.get(name, "") for name in _CUSTOM)
        compiler = [_QUICK_COMPILER] * (is_small and "Tiered" not in given)
        return " ".join(compiler + ([] if given.strip() else self._for_archive(is_small)))

    def _for_archive(self, is_small: bool) -> list[str]:
        """The second small run saves it, so that a machine which runs only once never pays."""
        with suppress(OSError):
            if (archive := _archive_path()) is None:
                return []
            if archive.exists():
                return [f"-XX:SharedArchiveFile={archive}", "-Xlog:cds*=off"]
            seen, tried = archive.with_suffix(".seen"), archive.with_suffix(".tried")
            if seen.exists() and is_small:
                tried.touch(exist_ok=False)  # only one run ever tries
                self._draft = archive.with_suffix(".draft")
                return [f"-XX:ArchiveClassesAtExit={self._draft}", "-Xlog:cds*=off"]
            seen.touch()
        return []

    def finish(self, should_save: bool) -> None:
        """End Java, if it has an archive to save. It writes that once its input closes."""
        if (draft := self._draft) is None:
            return
        from pyspark import SparkContext
        from pyspark.sql import SparkSession

        gateway: Any = SparkContext._gateway
        if not (java := getattr(gateway, "proc", None)):
            return
        try:
            with suppress(Exception):  # the command itself is done, whatever happens here
                if should_save:
                    print("Saving Java's classes, once, for quicker starts.", file=sys.stderr)
                    SparkSession.active().stop()
                    java.stdin.close()
                    if java.wait(_LONGEST_SAVE) == 0:
                        _remove_old_archives(draft.parent)
                        draft.replace(draft.with_suffix(".jsa"))
        finally:
            java.kill()
            draft.unlink(missing_ok=True)


def _remove_old_archives(folder: Path) -> None:
    """Each upgrade of Java or Spark leaves one behind. One that is still wanted is saved again."""
    for file in folder.glob("spark-*"):
        if time.time() - file.stat().st_mtime > _OLD_SECONDS:
            file.unlink()
