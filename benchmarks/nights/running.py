"""Putting a night through cdspark.

`through_spark` is the public function. It takes about a second, and a simulation needs a hundred
thousand. So `statistics` hands the same code the table that Spark would have fetched, and a test
holds the two equal. Tranches are made while reading, so those nights go through `cumulative`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

import cdspark
from benchmarks.nights.night import Night
from cdspark.kernels.keyed_rows import IN_GROUP, Grouping
from cdspark.maths.significance.borrowing import choose_borrower
from cdspark.options import split_keywords
from cdspark.plan import one_task
from cdspark.plan.stages.ranking import ranked
from cdspark.plan.wire.chunks import decode
from cdspark.reading.columns.groupings import groupings
from cdspark.run.loading import method_of
from cdspark.spark.rows import Shape

COLUMNS = [
    *("subpopulation", "n", "kuiper", "kuiper_over_sigma", "p_value", "flagged"),
    *("mean_deviation", "deviation_low", "deviation_high", "detectable"),
]
_EXTRAS = ("challenger", "along")


def _table(night: Night) -> dict[str, np.ndarray]:
    sides = {} if night.in_group is None else {IN_GROUP: night.in_group}
    return night.rows.columns() | {"label": night.groups} | sides


def _keywords(night: Night, test: str) -> dict[str, object]:
    table = _table(night)
    keywords = {
        name: name
        for name in ("score", "response", "weight", "exposure", *_EXTRAS)
        if name in table
    }
    keywords |= {"cluster": "unit"} if "unit" in table else {}
    keywords |= {"group": IN_GROUP, "against": f"NOT {IN_GROUP}"} if IN_GROUP in table else {}
    return {**keywords, **night.options, "by": "label", "test": test, "series": "none"}


def _by_group(found: pd.DataFrame) -> pd.DataFrame:
    """The whole dataset is group −1."""
    return found.set_index(found.subpopulation.fillna("-1").astype(int)).sort_index()


def through_spark(night: Night, test: str) -> pd.DataFrame:
    result = getattr(cdspark, night.command)(pd.DataFrame(_table(night)), **_keywords(night, test))
    return _by_group(result.statistics.select(*COLUMNS).toPandas())


def _through_arrays(night: Night, test: str) -> pd.DataFrame:
    """Of a screen's first subpopulation, or of a comparison's whole dataset."""
    rows, is_screen = night.rows, night.in_group is None
    members = night.groups == 0 if is_screen else night.in_group
    keywords = {"along": rows.along, "test": test, "against": None if is_screen else ~members}
    curve = cdspark.cumulative(rows.score, rows.response, members, rows.weight, **keywords)
    row = curve.statistics | {"subpopulation": "0" if is_screen else None}
    return _by_group(pd.DataFrame([row | {"flagged": curve.p_value <= 0.05}], columns=COLUMNS))


def statistics(night: Night, test: str) -> pd.DataFrame:
    if night.rows.along is not None and night.command != "calibrate":
        return _through_arrays(night, test)
    table = _table(night)
    _, options = split_keywords({"input": "night"} | _keywords(night, test), night.command)
    shape = Shape(
        groupings([Grouping("label", ("label",))], options),
        weighted="weight" in table,
        clustered="unit" in table,
        exposed="exposure" in table,
        extras=tuple(name for name in _EXTRAS if name in table),
        sides=options.baseline.sides,
        fixed_range=options.baseline.outcome.fixed_range,
    )
    chunk = decode(pa.table(table | {"checksum": np.zeros(len(night.rows), np.int32)}), shape)
    labels = one_task.name_subpopulations(chunk, shape, "none", options.max_subpopulations)
    method = method_of(options).fitted(chunk.census, shape.clustered)
    if shape.clustered and shape.sides:
        units = (len(set(night.rows.unit[side])) for side in (night.in_group, ~night.in_group))
        method = replace(method, borrower=choose_borrower(*units))
    found = one_task.compute(chunk.keyed, labels, shape, method, None)
    return _by_group(ranked(found, method).select(COLUMNS).to_pandas())
