"""Among rows with similar scores, which subpopulations get different outcomes?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cdspark.errors import CdsparkError, InputError, SourceChangedError
from cdspark.version import __version__

if TYPE_CHECKING:
    from cdspark.api.arrays import cumulative, synthetic
    from cdspark.api.curve import Curve
    from cdspark.api.nights import history
    from cdspark.api.result import Result, load
    from cdspark.api.tables import calibrate, compare, screen
    from cdspark.maths.significance.brownian import log10_max_abs_tail, log10_range_tail

__all__ = [
    "CdsparkError",
    "Curve",
    "InputError",
    "Result",
    "SourceChangedError",
    "__version__",
    "calibrate",
    "compare",
    "cumulative",
    "history",
    "load",
    "log10_max_abs_tail",
    "log10_range_tail",
    "screen",
    "synthetic",
]

# Imported on first use, so that `import cdspark` is quick and arrays need no Spark.
_WITH_SPARK = {"Result": "result", "load": "result", "history": "nights"} | dict.fromkeys(
    ("calibrate", "compare", "screen"), "tables"
)
_HOMES = {name: f"api.{module}" for name, module in _WITH_SPARK.items()} | {
    "Curve": "api.curve",
    "cumulative": "api.arrays",
    "synthetic": "api.arrays",
    "log10_max_abs_tail": "maths.significance.brownian",
    "log10_range_tail": "maths.significance.brownian",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cdspark' has no attribute {name!r}")
    if name in _WITH_SPARK:
        import_module("cdspark.spark.session").require_pyspark()
    return getattr(import_module(f"cdspark.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
