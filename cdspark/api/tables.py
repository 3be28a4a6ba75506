"""The three questions, for tables on Spark."""

from __future__ import annotations

import datetime
import functools
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, ParamSpec, Protocol, TypeAlias

import pandas as pd
from pyspark.sql import Column, DataFrame

from cdspark.api.result import Result
from cdspark.options import Options, Source, check_known, split_keywords
from cdspark.options.declaration import declared
from cdspark.run.computing import analyse


class Frame(Protocol):
    @property
    def columns(self) -> Any: ...


Data: TypeAlias = DataFrame | pd.DataFrame | Frame | str | os.PathLike[str]
Expression = str | Column
Expressions = Expression | Sequence[Expression]
Values = str | float | datetime.date | Sequence[str | float | datetime.date]
Missing = Values | Mapping[str, Values]
P = ParamSpec("P")


def _with_options(function: Callable[P, Result]) -> Callable[P, Result]:
    """List the options among the parameters, and suggest the right one for a misspelt keyword."""

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> Result:
        check_known([key for key in keywords if key != "data"], function.__name__)
        return function(*arguments, **keywords)

    options = declared(Options, function.__name__) | declared(Source)
    lines = [f"{name}\n    {option.help}\n" for name, option in options.items() if name != "input"]
    before, returns, after = (inspect.getdoc(function) or "").partition("\nReturns\n")
    checked.__doc__ = before + "".join(lines) + returns + after
    return checked


def _run(arguments: dict[str, object], command: str) -> Result:
    keywords = {"input" if name == "data" else name: value for name, value in arguments.items()}
    return Result(analyse(*split_keywords(keywords, command)))


@_with_options
def screen(
    data: Data,
    *,
    score: Expressions = (),
    response: Expression,
    within: Expressions = (),
    exposure: Expression | None = None,
    along: Expression | None = None,
    positive: str | float | None = None,
    weight: Expression | None = None,
    cluster: Expressions | None = None,
    count: Expression | None = None,
    trials: Expression | None = None,
    dataset: Expressions = (),
    by: Expression | Sequence[Expressions] = (),
    subpopulation: Mapping[str, Expression] | None = None,
    cross: int = 1,
    auto: bool = False,
    exclude: str | Sequence[str] = (),
    ranges: str | Sequence[str] | Mapping[str, Sequence[float] | None] | None = None,
    filter: Expression | None = None,
    as_of: datetime.date | str | None = None,
    ties: Literal["match", "pool", "random"] = "match",
    adjust: Literal["auto", "none"] = "auto",
    test: Literal["auto", "kuiper", "mean", "multiscale"] = "auto",
    candidates: int = 1000,
    seed: int = 0,
    alpha: float = 0.05,
    confidence: float = 0.95,
    min_effect: float = 0.0,
    tolerance: float | str | None = None,
    max_undecided: float = 0.1,
    min_size: int = 10,
    series: Literal["thinned", "full", "none"] = "thinned",
    max_dropped: float = 0.5,
    max_subpopulations: int = 2_000_000,
    bucket_rows: int | None = None,
    format: str | None = None,
    reader_options: Mapping[str, object] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    decimal: Literal[".", ","] | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | None = None,
    missing: Missing = (),
) -> Result:
    """Compare every subpopulation with its full population, among rows with similar scores.

    Rows are matched on one score or a list of them, and exactly on any `within` columns. Give `by`,
    `subpopulation`, `ranges` or `auto`. A tuple in `by` is a cross.
    Columns are names, SQL expressions or Spark Columns.

    Parameters
    ----------
    data : DataFrame, path or str
        A Spark, pandas, polars or pyarrow table, a path, a catalog table, SQL or a JDBC URL.

    Returns
    -------
    Result
        A row of statistics and a curve for each subpopulation, and the distinct findings.

    Examples
    --------
    >>> result = cdspark.screen(flights, score="dep_delay", response="late", by="carrier")
    >>> result.findings().subpopulation[0]
    'MQ'
    """
    return _run(locals(), "screen")


@_with_options
def calibrate(
    data: Data,
    *,
    score: Expressions,
    response: Expression,
    outcome: str = "probability",
    exposure: Expression | None = None,
    along: Expression | None = None,
    challenger: Expression | None = None,
    classes: Literal["top", "each"] | None = None,
    positive: str | float | None = None,
    weight: Expression | None = None,
    cluster: Expressions | None = None,
    count: Expression | None = None,
    trials: Expression | None = None,
    dataset: Expressions = (),
    by: Expression | Sequence[Expressions] = (),
    subpopulation: Mapping[str, Expression] | None = None,
    cross: int = 1,
    auto: bool = False,
    exclude: str | Sequence[str] = (),
    ranges: str | Sequence[str] | Mapping[str, Sequence[float] | None] | None = None,
    filter: Expression | None = None,
    as_of: datetime.date | str | None = None,
    ties: Literal["match", "pool", "random"] = "match",
    test: Literal["auto", "kuiper", "mean", "multiscale"] = "auto",
    candidates: int = 1000,
    seed: int = 0,
    alpha: float = 0.05,
    confidence: float = 0.95,
    min_effect: float = 0.0,
    tolerance: float | str | None = None,
    max_undecided: float = 0.1,
    min_size: int = 10,
    series: Literal["thinned", "full", "none"] = "thinned",
    max_dropped: float = 0.5,
    max_subpopulations: int = 2_000_000,
    bucket_rows: int | None = None,
    format: str | None = None,
    reader_options: Mapping[str, object] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    decimal: Literal[".", ","] | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | None = None,
    missing: Missing = (),
) -> Result:
    """Compare responses with their predictions, `score`: probabilities, rates or amounts.

    It covers each whole dataset and any subpopulations.
    Columns are names, SQL expressions or Spark Columns.

    Parameters
    ----------
    data : DataFrame, path or str
        A Spark, pandas, polars or pyarrow table, a path, a catalog table, SQL or a JDBC URL.

    Returns
    -------
    Result
        A row of statistics and a curve for each subpopulation, and the distinct findings.

    Examples
    --------
    >>> table = cdspark.synthetic("calibration_linear_1000")
    >>> cdspark.calibrate(table, score="score", response="response").curve().p_value < 1e-10
    True
    """
    return _run(locals(), "calibrate")


@_with_options
def compare(
    data: Data,
    *,
    score: Expressions = (),
    response: Expression,
    within: Expressions = (),
    group: Expression,
    against: Expression,
    interaction: Literal["difference", "ratio"] | None = None,
    exposure: Expression | None = None,
    along: Expression | None = None,
    positive: str | float | None = None,
    weight: Expression | None = None,
    cluster: Expressions | None = None,
    count: Expression | None = None,
    trials: Expression | None = None,
    dataset: Expressions = (),
    by: Expression | Sequence[Expressions] = (),
    subpopulation: Mapping[str, Expression] | None = None,
    cross: int = 1,
    auto: bool = False,
    exclude: str | Sequence[str] = (),
    ranges: str | Sequence[str] | Mapping[str, Sequence[float] | None] | None = None,
    filter: Expression | None = None,
    as_of: datetime.date | str | None = None,
    ties: Literal["match", "pool", "random"] = "match",
    adjust: Literal["auto", "none"] = "auto",
    test: Literal["auto", "kuiper", "mean", "multiscale"] = "auto",
    candidates: int = 1000,
    seed: int = 0,
    alpha: float = 0.05,
    confidence: float = 0.95,
    min_effect: float = 0.0,
    tolerance: float | str | None = None,
    max_undecided: float = 0.1,
    min_size: int = 10,
    series: Literal["thinned", "full", "none"] = "thinned",
    max_dropped: float = 0.5,
    max_subpopulations: int = 2_000_000,
    bucket_rows: int | None = None,
    format: str | None = None,
    reader_options: Mapping[str, object] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_rows: int | None = None,
    decimal: Literal[".", ","] | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | None = None,
    missing: Missing = (),
) -> Result:
    """Compare two groups among rows with similar scores or, with no score, as wholes.

    Rows in neither group are left out. It covers each whole dataset, and compares the groups within
    any subpopulations. Columns are names, SQL expressions or Spark Columns.

    Parameters
    ----------
    data : DataFrame, path or str
        A Spark, pandas, polars or pyarrow table, a path, a catalog table, SQL or a JDBC URL.

    Returns
    -------
    Result
        A row of statistics and a curve for each subpopulation, and the distinct findings.

    Examples
    --------
    >>> groups = {"group": "carrier = 'MQ'", "against": "carrier = 'UA'"}
    >>> result = cdspark.compare(flights, score="dep_delay", response="late", **groups)
    >>> result.curve().deviation_low > 0
    True
    """
    return _run(locals(), "compare")
