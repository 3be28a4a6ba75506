"""What a screen or a calibration is asked to do, checked before any work."""

import datetime
import difflib
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from cdspark.errors import InputError

TIES = ("match", "pool", "random")
SERIES = ("thinned", "full", "none")
BINNINGS = ("width", "count", "norm")
SORTS = ("evidence", "effect")
# A position on the Hilbert curve has 52 bits, and each covariate needs at least 4 of them.
MOST_COVARIATES = 13

# A column name or Spark SQL, or in Python a Spark Column.
Expression = Any


def suggestion(word: object, known: Iterable[str]) -> str:
    by_lower = {name.lower().strip(): name for name in known}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_number(
    name: str, value: Any, low: float, high: float = float("inf"), *, whole: bool = False
) -> Any:
    """The value as a plain int or float."""
    kind = numbers.Integral if whole else numbers.Real
    if isinstance(value, bool) or not isinstance(value, kind) or not low <= float(value) <= high:
        span = f"from {low:g} to {high:g}" if high < float("inf") else f"of at least {low:g}"
        raise InputError(f"{name} must be a {'whole ' * whole}number {span}, not {value!r}.")
    return int(value) if whole else float(value)  # type: ignore[call-overload]


def as_date(value: object) -> datetime.date:
    try:
        return datetime.date.fromisoformat(
            str(value.date() if isinstance(value, datetime.datetime) else value)
        )
    except ValueError:
        raise InputError(f"as_of must be a date such as 2026-01-31, not {value!r}.") from None


def _expression(name: str, value: Any) -> Expression:
    is_column = (
        type(value).__module__.startswith("pyspark.sql") and type(value).__name__ == "Column"
    )
    if is_column or (isinstance(value, str) and value.strip()):
        return value
    raise InputError(f"{name} must be a column name or a SQL expression, not {value!r}.")


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _expressions(name: str, value: Any) -> tuple[Expression, ...]:
    return tuple(_expression(name, item) for item in _listed(value))


@dataclass
class Options:
    score: Any
    response: Expression
    weight: Expression | None = None
    dataset: Any = ()
    by: Any = ()
    subpopulation: Any = None
    cross: int = 1
    filter: Expression | None = None
    ties: str = "match"
    seed: int = 0
    alpha: float = 0.05
    min_effect: float = 0.0
    min_size: int = 10
    series: str = "thinned"
    max_dropped: float = 0.5
    max_subpopulations: int = 2_000_000
    bucket_rows: int | None = None
    as_of: Any = None
    cluster: Expression | None = None
    count: Expression | None = None
    trials: Expression | None = None
    calibration: bool = False

    def __post_init__(self) -> None:
        self._check_expressions()
        check_choice("ties", self.ties, TIES)
        check_choice("series", self.series, SERIES)
        self.cross = check_number("cross", self.cross, 1, whole=True)
        self.seed = check_number("seed", self.seed, 0, 2**31 - 1, whole=True)
        self.alpha = check_number("alpha", self.alpha, 0, 1)
        self.min_effect = check_number("min_effect", self.min_effect, 0)
        self.min_size = check_number("min_size", self.min_size, 0, whole=True)
        self.max_dropped = check_number("max_dropped", self.max_dropped, 0, 1)
        self.max_subpopulations = check_number(
            "max_subpopulations", self.max_subpopulations, 1, whole=True
        )
        if self.bucket_rows is not None:
            self.bucket_rows = check_number("bucket_rows", self.bucket_rows, 1, whole=True)
        if self.as_of is not None:
            self.as_of = as_date(self.as_of).isoformat()

    def _check_expressions(self) -> None:
        self.score = _expressions("score", self.score)
        most_scores = 1 if self.calibration else MOST_COVARIATES
        if not 1 <= len(self.score) <= most_scores:
            wanted = "one probability" if self.calibration else f"1 to {most_scores} columns"
            raise InputError(f"score must name {wanted}, not {len(self.score)}.")
        self.response = _expression("response", self.response)
        for name in ("weight", "filter", "cluster", "count", "trials"):
            if getattr(self, name) is not None:
                _expression(name, getattr(self, name))
        self.dataset = _expressions("dataset", self.dataset)
        self.by = tuple(_expressions("by", grouping) for grouping in _listed(self.by))
        if not all(self.by):
            raise InputError("by has an empty entry.")
        conditions = {} if self.subpopulation is None else self.subpopulation
        if not isinstance(conditions, Mapping) or not all(
            isinstance(name, str) and name for name in conditions
        ):
            raise InputError("subpopulation must map names, as text, to SQL conditions.")
        self.subpopulation = {
            name: _expression(f"subpopulation {name!r}", condition)
            for name, condition in conditions.items()
        }
        if not (self.calibration or self.by or self.subpopulation):
            raise InputError("Nothing to screen: give at least one --by or --subpopulation.")


@dataclass
class Source:
    """Where the table is, and how to read it. Text may hold ${NAME} for an environment variable."""

    input: Any
    format: str | None = None
    reader_options: Any = field(default_factory=dict)
    delimiter: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.input, os.PathLike):
            self.input = os.fspath(self.input)
        if not hasattr(self.input, "columns") and not (
            isinstance(self.input, str) and self.input.strip()
        ):
            raise InputError(
                f"input must be a path, a table, a query or a DataFrame, not {self.input!r:.60}."
            )
        for name in ("format", "delimiter", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")
        if not isinstance(self.reader_options, Mapping | None):
            raise InputError("reader_options must map names to values.")
        self.reader_options = {
            str(name): str(value).lower() if isinstance(value, bool) else str(value)
            for name, value in (self.reader_options or {}).items()
        }
        self.delimiter = "\t" if self.delimiter in ("tab", "\\t") else self.delimiter
        if self.delimiter is not None and len(self.delimiter) != 1:
            raise InputError(f"delimiter must be one character or 'tab', not {self.delimiter!r}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except LookupError:
                raise InputError(f"encoding {self.encoding!r} is not known.") from None
        if self.skip_rows is not None:
            self.skip_rows = check_number("skip_rows", self.skip_rows, 0, whole=True)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))


SOURCE_KEYS = tuple(entry.name for entry in fields(Source))
OPTION_KEYS = tuple(entry.name for entry in fields(Options) if entry.name != "calibration")


def split_keywords(keywords: Mapping[str, Any], *, calibration: bool) -> tuple[Source, Options]:
    """The source and the options from flat keywords, as Python, flags and YAML all give them."""
    for key in keywords:
        if key not in SOURCE_KEYS + OPTION_KEYS:
            raise InputError(f"Unknown option {key!r}.{suggestion(key, SOURCE_KEYS + OPTION_KEYS)}")
    for key in ("input", "score", "response"):
        if key not in keywords:
            raise InputError(f"{key} is required.")
    source = Source(**{key: keywords[key] for key in SOURCE_KEYS if key in keywords})
    chosen = {key: keywords[key] for key in OPTION_KEYS if key in keywords}
    return source, Options(**chosen, calibration=calibration)
