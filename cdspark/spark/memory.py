"""Sparing a process that cdspark works in the cost of managing its memory."""

import ctypes
import gc
import mmap
import platform
import sys
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

# glibc's numbers for two of its settings, and their values. The first is the most that it allows.
_MMAP_THRESHOLD, _TRIM_THRESHOLD = (-3, 32 << 20), (-1, 512 << 20)
_MOST_KEPT_BYTES = 500_000_000


@cache
def keep_freed_memory() -> None:
    """glibc hands large arrays back to the system, and the next one then faults on every page.

    That can take longer than the arithmetic. It lasts for the whole process, so this is for Spark's
    workers and the command line, and never for a caller's own process.
    """
    if platform.system() == "Linux":
        with suppress(AttributeError, OSError):  # another C library
            for setting in (_MMAP_THRESHOLD, _TRIM_THRESHOLD):
                ctypes.CDLL(None).mallopt(*setting)


@lru_cache(maxsize=1)
def return_memory_before(stage: str) -> None:
    """What one stage has freed may not suit the next, so a worker would grow past 1 GB.

    The cache makes it do nothing between the tasks of one stage.
    """
    import pyarrow as pa

    with suppress(AttributeError, OSError):  # not Linux, or another C library
        resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
        if resident_pages * mmap.PAGESIZE > _MOST_KEPT_BYTES:
            pa.default_memory_pool().release_unused()
            ctypes.CDLL(None).malloc_trim(0)


_modules_frozen = 0


def spare_imports_from_collection() -> None:
    """Spark collects a worker's garbage after each task, and walks through every module to do so.

    That takes as long as a small task. What is there after an import will stay, so it is set aside.
    """
    global _modules_frozen
    if len(sys.modules) > _modules_frozen:
        _modules_frozen = len(sys.modules)
        gc.collect()
        gc.freeze()
