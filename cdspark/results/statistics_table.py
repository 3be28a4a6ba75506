"""A result's statistics: held on the driver unless they are very many, and otherwise on Spark."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from cdspark.arrow_types import arrow_schema
from cdspark.plots.subject import Overview
from cdspark.results.label_forms import ALIKE, LABELS_SCHEMA, STRAY_SPACES, label_batches, labels_in
from cdspark.schema import ALL_DROPPED, KEYS, MARKS, STANDINGS, STATISTICS, VALUES, Row, keys_of
from cdspark.spark.arrow import fetch, to_frame
from cdspark.spark.literals import ddl, has_any, local_table

# The most rows of statistics that the driver holds, at about 300 bytes each.
MOST_HELD = 200_000
# What makes a label doubtful: a pattern that means the same to Java and to RE2, and the most rows.
_DOUBTS = {
    "has stray spaces, and counts as it is written": (STRAY_SPACES, np.inf),
    "may be a row of totals": ("(?i)^(grand )?totals?:?$", 1),
}

_MOST_ALIKE = 1000

# Labels that look alike: their `by`, or None for a dataset's; their place in its cross; the labels.
Alike = tuple[str | None, int, list[str]]
# The wanted value of some columns. A list stands for an array.
Wanted = Mapping[str, str | bool | list[str | None] | None]
# Rows with these statuses are not ranked.
_UNRANKED = ["too_small", ALL_DROPPED]


class Totals(NamedTuple):
    found: int
    tested: int
    flagged: int
    # The median.
    detectable: float | None
    notes: list[str]


def _notes(labels: Sequence[str | None]) -> list[str]:
    return [
        f"The label {label!r} {doubt}."
        for label, doubt in zip(labels, _DOUBTS, strict=True)
        if label
    ]


def _order(sort: str) -> list[tuple[str, bool]]:
    """The columns to rank by, and whether each descends. Flagged rows lead, then tested ones."""
    by_evidence, by_effect = ("log10_p_value", False), ("kuiper", True)
    measures = [by_evidence, by_effect] if sort == "evidence" else [by_effect, by_evidence]
    return [("flagged", True), ("is_tested", True), *measures, *((key, False) for key in KEYS)]


@dataclass(frozen=True)
class HeldStatistics:
    spark: SparkSession
    table: pa.Table

    @cached_property
    def frame(self) -> DataFrame:
        return to_frame(self.spark, self.table, ddl(STATISTICS))

    def to_store(self) -> pa.Table:
        return self.table

    def _has(self, status: str) -> pa.Array:
        return pc.equal(self.table.column("status"), status)

    def without(self, groupings: Sequence[str]) -> "HeldStatistics":
        is_among = pc.is_in(self.table.column("by"), pa.array(groupings, pa.string()))
        return HeldStatistics(self.spark, self.table.filter(pc.invert(is_among)))

    def totals(self) -> Totals:
        label, n = self.table.column("subpopulation"), self.table.column("n")
        doubtful = [
            pc.min(
                label.filter(
                    pc.and_(pc.match_substring_regex(label, pattern), n.to_numpy() <= most)
                )
            ).as_py()
            for pattern, most in _DOUBTS.values()
        ]
        tested, flagged = (
            pc.sum(mask).as_py() or 0 for mask in (self._has("ok"), self.table.column("flagged"))
        )
        median = pc.quantile(self.table.column("detectable"))[0].as_py()
        return Totals(len(self.table), tested, flagged, median, _notes(doubtful))

    def ranked(self, limit: int, sort: str) -> list[Row]:
        shown = self.table.append_column("is_tested", self._has("ok")).filter(
            pc.invert(pc.is_in(self.table.column("status"), pa.array(_UNRANKED)))
        )
        order = [
            (name, "descending" if descends else "ascending") for name, descends in _order(sort)
        ]
        # A null key comes first, as on Spark.
        keys = {
            name: shown.column(name).fill_null("") if name in KEYS else shown.column(name)
            for name, _ in order
        }
        first = pc.sort_indices(pa.table(keys), sort_keys=order)[:limit]
        return list(shown.take(first).select(list(STATISTICS)).to_pylist())

    def _matching(self, wanted: Wanted) -> pa.Table:
        table = self.table
        for name, value in wanted.items():
            column = table.column(name)
            if isinstance(value, list):
                table = table.filter(
                    pa.array([entry == value for entry in column.to_pylist()], pa.bool_())
                )
            else:
                table = table.filter(
                    pc.is_null(column) if value is None else pc.equal(column, value)
                )
        return table

    def where(self, wanted: Wanted, limit: int) -> list[Row]:
        return list(self._matching(wanted).slice(0, limit).to_pylist())

    def largest(self, wanted: Wanted, limit: int) -> list[Row]:
        order = [("n", "descending"), *((key, "ascending") for key in KEYS)]
        table = self._matching(wanted)
        first = pc.sort_indices(table, sort_keys=order)[:limit]
        return list(table.take(first).to_pylist())

    def columns(self, wanted: Wanted, names: Sequence[str]) -> pa.Table:
        return self._matching(wanted).select(list(names))

    def marked(self, marks: Sequence[Row]) -> "HeldStatistics":
        by_keys, table = {keys_of(mark): mark for mark in marks}, self.table
        keys = zip(*table.select(list(KEYS)).to_pydict().values(), strict=True)
        found = [by_keys.get(key) for key in keys] if marks else []
        for column in arrow_schema(MARKS) if marks else ():
            values = pa.array([mark and mark[column.name] for mark in found], column.type)
            table = table.set_column(table.column_names.index(column.name), column, values)
        return HeldStatistics(self.spark, table)

    def with_rows(self, rows: pa.Table) -> "HeldStatistics":
        return HeldStatistics(self.spark, pa.concat_tables([self.table, rows]))

    def examined(self) -> list[Row]:
        """The findings, the flags that they explain, and those that stand alone."""
        is_marked = reduce(pc.or_, (pc.is_valid(self.table.column(name)) for name in STANDINGS))
        return list(self.table.filter(is_marked).to_pylist())

    def alike_labels(self) -> list[Alike]:
        table = labels_in(self.table).group_by(ALIKE).aggregate([("label", "distinct")])
        table = table.filter(pc.greater(pc.list_value_length(table.column("label_distinct")), 1))
        return [(one["by"], one["place"], one["label_distinct"]) for one in table.to_pylist()]

    def too_small_shares(self) -> dict[str | None, float]:
        """The share of each `by`'s rows that are in subpopulations too small to test."""
        n = self.table.column("n")
        sizes = pa.table(
            {
                "by": self.table.column("by"),
                "n": n,
                "small": pc.if_else(self._has("too_small"), n, 0),
            }
        )
        sums = sizes.group_by("by").aggregate([("n", "sum"), ("small", "sum")]).to_pylist()
        return {group["by"]: group["small_sum"] / group["n_sum"] for group in sums}

    def overview(self, share: float) -> tuple[Overview, int]:
        """About this share of the tested rows, and how many rows were too small to test."""
        tested = self.table.filter(self._has("ok"))
        points = Overview(*(tested.column(name).to_numpy() for name in ("n", "kuiper", "flagged")))
        kept = np.random.default_rng(0).random(len(tested)) < share
        return points.take(kept), pc.sum(self._has("too_small")).as_py() or 0


@dataclass(frozen=True)
class SparkStatistics:
    frame: DataFrame
    # A copy that does not depend on the source, for when that has changed.
    spare: DataFrame | None = None

    def to_store(self) -> DataFrame:
        return self.frame

    def without(self, groupings: Sequence[str]) -> "SparkStatistics":
        return SparkStatistics(self.frame.where(~F.col("by").isin(*groupings).eqNullSafe(True)))

    def totals(self) -> Totals:
        label = F.col("subpopulation")
        found, tested, flagged, median, *doubtful = self.frame.select(
            F.count("*"),
            F.count_if(F.col("status") == "ok"),
            F.count_if("flagged"),
            F.median("detectable"),
            *(
                F.min(F.when(label.rlike(pattern) & (F.col("n") <= most), label))
                for pattern, most in _DOUBTS.values()
            ),
        ).collect()[0]
        return Totals(found, tested, flagged, median, _notes(doubtful))

    def ranked(self, limit: int, sort: str) -> list[Row]:
        shown = self.frame.where(~F.col("status").isin(_UNRANKED)).withColumn(
            "is_tested", F.col("status") == "ok"
        )
        order = [F.desc(name) if descends else F.asc(name) for name, descends in _order(sort)]
        return [
            row.asDict(recursive=True)
            for row in shown.orderBy(*order).limit(limit).drop("is_tested").collect()
        ]

    def _matching(self, wanted: Wanted) -> DataFrame:
        def literal(value: str | bool | list[str | None] | None) -> Column:
            if isinstance(value, list):
                return F.array(*map(literal, value))
            return F.lit(value) if isinstance(value, bool) else F.lit(value).cast("string")

        conditions = [F.col(name).eqNullSafe(literal(value)) for name, value in wanted.items()]
        return self.frame.where(reduce(lambda one, other: one & other, conditions, F.lit(True)))

    def where(self, wanted: Wanted, limit: int) -> list[Row]:
        return [row.asDict(recursive=True) for row in self._matching(wanted).limit(limit).collect()]

    def largest(self, wanted: Wanted, limit: int) -> list[Row]:
        rows = self._matching(wanted).orderBy(F.desc("n"), *map(F.asc_nulls_last, KEYS))
        return [row.asDict(recursive=True) for row in rows.limit(limit).collect()]

    def columns(self, wanted: Wanted, names: Sequence[str]) -> pa.Table:
        return fetch(self._matching(wanted), {name: STATISTICS[name] for name in names})

    def marked(self, marks: Sequence[Row]) -> "SparkStatistics":
        rows = [{"keys": keys_of(mark)} | {name: mark[name] for name in MARKS} for mark in marks]
        schema = ", ".join(
            f"{name}: {kind}" for name, kind in ({"keys": "array<string>"} | MARKS).items()
        )

        def joined(frame: DataFrame) -> DataFrame:
            table = F.broadcast(local_table(frame.sparkSession, rows, schema))
            return (
                frame.drop(*MARKS)
                .withColumn("keys", F.array(*KEYS))
                .join(table, "keys", "left")
                .select(*STATISTICS)
            )

        return (
            SparkStatistics(joined(self.frame), None if self.spare is None else joined(self.spare))
            if marks
            else self
        )

    def with_rows(self, rows: pa.Table) -> "SparkStatistics":
        added = to_frame(self.frame.sparkSession, rows, ddl(STATISTICS))
        spare = None if self.spare is None else self.spare.unionByName(added)
        return SparkStatistics(self.frame.unionByName(added), spare)

    def examined(self) -> list[Row]:
        chosen = self.frame.where(has_any(STANDINGS))
        return [row.asDict(recursive=True) for row in chosen.collect()]

    def alike_labels(self) -> list[Alike]:
        labels = self.frame.select("by", *VALUES).mapInArrow(label_batches, LABELS_SCHEMA)
        groups = labels.groupBy(*ALIKE).agg(F.collect_set("label").alias("labels"))
        first = groups.where(F.size("labels") > 1).orderBy("key").limit(_MOST_ALIKE)
        return [(one["by"], one["place"], one["labels"]) for one in first.collect()]

    def too_small_shares(self) -> dict[str | None, float]:
        small = F.sum(F.when(F.col("status") == "too_small", F.col("n")).otherwise(0))
        return dict(map(tuple, self.frame.groupBy("by").agg(small / F.sum("n")).collect()))

    def overview(self, share: float) -> tuple[Overview, int]:
        marked = self.frame.withColumn("kept", (F.col("status") == "ok") & (F.rand(0) < share))
        lists = [
            F.collect_list(F.when(F.col("kept"), F.col(name)))
            for name in ("n", "kuiper", "flagged")
        ]
        *values, too_small = marked.agg(
            *lists, F.count_if(F.col("status") == "too_small")
        ).collect()[0]
        return Overview(*map(np.array, values)), too_small


AnyStatistics = HeldStatistics | SparkStatistics
