"""Statistics and series that are too many for the driver, and so are finished on Spark."""

from collections.abc import Iterable, Iterator
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.arrow_types import arrow_schema
from cdspark.kernels.method import Method
from cdspark.maths.matching.legend import Legend
from cdspark.maths.settings import Settings
from cdspark.maths.toolbox import axis
from cdspark.plan.on_spark.partitions import SparkPartitions
from cdspark.plan.stages.ranking import needed, ranked, settled
from cdspark.plan.wire import parcels
from cdspark.plan.wire.parcels import Kind
from cdspark.schema import FILLED_LATER, KEYS, POINTS, SERIES, STATISTICS
from cdspark.spark.literals import ddl

_TO_GO = ("n_to_go", "width_to_go", "difference_to_go")


_COLUMNS = {
    "inner_id": "bigint",
    "end_stratum": "string",
    "place_stratum": "string",
} | dict.fromkeys(("end_score", "place_score", *_TO_GO), "double")


def _open(batches: Iterable[pa.RecordBatch], legend: Legend | None) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for _, packed in parcels.unpack_rows(batch, Kind.INNER_POINTS):
            columns = parcels.join_rows([packed])
            columns["inner_id"] = columns["id"]
            for name in ("end", "place"):
                strata = axis.strata_of(columns[name])
                columns[f"{name}_score"] = axis.scores_of(columns[name])
                columns[f"{name}_stratum"] = (
                    pa.nulls(len(columns[name]), pa.string())
                    if strata is None or legend is None
                    else legend.labels_of(strata)
                )
            yield pa.RecordBatch.from_pydict(columns, arrow_schema(_COLUMNS))


def _inner_points(
    sent: SparkPartitions, ends: DataFrame, method: Method, legend: Legend | None
) -> DataFrame:
    """The inner points, with the same columns as `ends`, which has the subpopulations' `width`."""
    inner = sent.only(Kind.INNER_POINTS).map(partial(_open, legend=legend), _COLUMNS).frame
    is_its_end = (
        (F.col("inner_id") == F.col("id"))
        & (F.col("end_score") == F.col("score"))
        & F.col("end_stratum").eqNullSafe(F.col("stratum"))
    )
    difference = F.col("difference_to_go") / F.col("width") * method.response_scale
    placed = {
        "k": F.col("k") - F.col("n_to_go").cast("long"),
        "score": F.col("place_score"),
        "stratum": F.col("place_stratum"),
        "weight_fraction": F.col("weight_fraction") - F.col("width_to_go") / F.col("width"),
        "cumulative_difference": F.col("cumulative_difference") - difference,
    }
    return inner.join(ends, is_its_end, "inner").withColumns(placed).select(*ends.columns)


def series_of(
    table: DataFrame, pieces: SparkPartitions, method: Method, legend: Legend | None
) -> DataFrame:
    """A row for each point, from the merge's table and, for full series, the buckets' pieces."""
    points = table.select("id", "width", *KEYS, F.inline(F.arrays_zip(*POINTS)))
    if method.series == "full":
        points = points.unionByName(_inner_points(pieces, points, method, legend))
    return points.select(*SERIES)


def ranked_on_spark(merged: DataFrame, settings: Settings, partitions: int) -> DataFrame:
    """The statistics of too many rows to hold. One task ranks them, and sees few of the columns."""
    columns = {"id": "bigint"} | settled(settings)

    def rank(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if received := list(batches):
            table = ranked(pa.Table.from_batches(received), settings)
            yield from table.select(list(columns)).to_batches(100_000)

    tests = merged.select("id", *needed(settings)).repartition(1)
    flags = tests.mapInArrow(rank, ddl(columns))
    unmarked = {name: F.lit(None).cast(kind) for name, kind in FILLED_LATER.items()}
    return (
        merged.drop(*settled(settings))
        .join(flags.repartition(partitions, "id"), "id")
        .withColumns(unmarked)
        .select(*STATISTICS)
    )
