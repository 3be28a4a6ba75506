"""Which findings the dropped rows belong to. Missing outcomes may be a gap's whole cause."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import Column
from pyspark.sql import functions as F

from cdspark.errors import SourceChangedError
from cdspark.kernels.keyed_rows import WHOLE_DATASET, Grouping
from cdspark.plan.on_spark.table import SparkTable
from cdspark.results.statistics_table import AnyStatistics
from cdspark.run.findings import Marks
from cdspark.run.preparing import Prepared
from cdspark.schema import Keys, Row, keys_of
from cdspark.spark.literals import local_table
from cdspark.spark.rows import Rows, is_usable


def _count(rows: Rows, findings: Sequence[Row], groupings: list[Grouping]) -> Counter[Keys]:
    """Count the dropped rows in each finding and each dataset, and in their comparison's group.

    A key is a grouping's number, the dataset's labels and the subpopulation's.
    """

    def place(number: int, grouping: Grouping) -> Column:
        labels = [F.col(name).cast("string") for name in (*rows.datasets, *grouping.labels)]
        is_member = F.col(grouping.member) if grouping.member else F.lit(True)
        return F.when(is_member, F.array(F.lit(str(number)), *labels))

    wanted = local_table(
        rows.frame.sparkSession,
        [{"place": _place(row, rows, groupings), "is_wanted": True} for row in findings],
        "place: array<string>, is_wanted: boolean",
    )
    dropped = rows.frame.where(~is_usable(rows.numbers).eqNullSafe(True)).select(
        F.explode(F.array(*map(place, range(len(groupings)), groupings))).alias("place"),
        F.array(*rows.sides, F.lit(True))[0].alias("side"),
        F.coalesce(rows.frequency(), F.lit(1)).alias("rows"),
    )
    marked = dropped.join(F.broadcast(wanted), "place", "left")
    kept = marked.where(F.col("is_wanted") | (F.col("place")[0] == "0"))
    found: Counter[Keys] = Counter()
    for key, side, count in kept.groupBy("place", "side").agg(F.sum("rows")).collect():
        found[tuple(key)] += int(count)
        found[("group", *key)] += int(count) * side
    return found


def _place(row: Row, rows: Rows, groupings: list[Grouping]) -> Keys:
    grouping = rows.grouping_of(row)
    labels = row["subpopulation_values"] if grouping.labels else ()
    return str(groupings.index(grouping)), *row["dataset_values"], *labels


def locate_dropped(marks: Marks, statistics: AnyStatistics, prepared: Prepared) -> Marks:
    """Fill in each finding's columns of `schema.LOSSES`, by reading the dropped rows again.

    The others are the rest of its dataset or, for a whole comparison, the other group.
    """
    findings, table, census = marks.findings, prepared.table, prepared.seen.census
    if not findings or not census.dropped or not isinstance(table, SparkTable):
        return marks
    rows, baseline = table.rows, prepared.seen.names.baseline
    groupings = list(dict.fromkeys([WHOLE_DATASET, *map(rows.grouping_of, findings)]))
    counts = _count(rows, findings, groupings)
    if sum(lost for key, lost in counts.items() if key[0] == "0") != census.read - census.used:
        raise SourceChangedError()

    def losses(row: Row) -> Row:
        place, whole = _place(row, rows, groupings), {"by": None, "dataset": row["dataset"]}
        lost, used = counts[place], row["n"] + (row["n_against"] or 0)
        if row["by"] is None:
            lost, used = counts[("group", *place)], row["n"]
        others_lost = counts[("0", *row["dataset_values"])] - lost
        others_used = baseline.dataset_rows(row, lambda: statistics.where(whole, 1)[0]) - used
        others = others_lost + others_used
        return {
            "dropped": lost,
            "dropped_share": lost / (lost + used),
            "others_dropped_share": others_lost / others if others else None,
        }

    found = {keys_of(row): losses(row) for row in findings}
    return replace(marks, rows=[{**mark, **found.get(keys_of(mark), {})} for mark in marks.rows])
