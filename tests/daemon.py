"""Spark's daemon for the tests' Python workers, which run thousands of tiny tasks.

Three things would each take longer than such a task: a new worker's imports, the garbage collection
after each task, and in Spark 3.5 reading the directories of Spark's own archives before each.
"""

import gc
import zipimport
from importlib import import_module

from pyspark import daemon

if __name__ == "__main__":
    for name in ("pyspark.worker", "scipy.sparse", "scipy.special", "cdspark.run.tables"):
        import_module(name)
    gc.freeze()
    zipimport.zipimporter.invalidate_caches = lambda self: None
    daemon.manager()
