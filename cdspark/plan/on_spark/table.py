"""A DataFrame of plain columns as the plan's table."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cdspark.maths.census import Census
from cdspark.maths.matching.matcher import Matcher, MatchRequest
from cdspark.options import Options
from cdspark.plan.dropped import Lost, Place
from cdspark.plan.on_spark import derived_columns, dropped, matching
from cdspark.plan.on_spark.covariates import order_along_curve
from cdspark.plan.on_spark.label_codes import packed
from cdspark.plan.on_spark.partitions import SparkPartitions
from cdspark.plan.on_spark.random_ties import perturb
from cdspark.plan.sizing.tasks import usual_bucket_rows
from cdspark.plan.stages.dispatch_stage import take_census
from cdspark.plan.table import DivisibleTable, Sized
from cdspark.plan.wire import chunks
from cdspark.plan.wire.chunks import Chunk, columns_of
from cdspark.plan.wire.label_codes import NO_CODES, LabelCodes, hash_column
from cdspark.question.shape import Shape
from cdspark.spark import hints
from cdspark.spark.arrow import fetch
from cdspark.spark.caches import Caches
from cdspark.spark.rows import Rows, key_of

# The most bytes of text labels that the driver takes, however they are spread over the rows.
_LABEL_BYTES = 200_000_000


def _fetch_if_small(rows: Rows, bucket_rows: int | None, records: int | None) -> Chunk | None:
    """All rows, or None if they overfill a task. `records` is their number, if that is known."""
    most = usual_bucket_rows(rows, bucket_rows)
    if records is not None and records > most:
        return None
    most = most if records is None else records
    columns, frame = columns_of(rows), _for_python(rows)
    texts = [name for name, kind in columns.items() if kind == "string"]
    if texts:
        # As doubles, since ANSI mode checks each sum of integers for overflow, which is slow.
        lengths = " + ".join(f"coalesce(octet_length({name}), 0D)" for name in texts)
        fits = f"{lengths} <= {_LABEL_BYTES // max(most, 1)}"
        kept = [
            f"if({fits}, {name}, NULL) AS {name}" if name in texts else name for name in columns
        ]
        frame, columns = frame.selectExpr(*kept, f"{fits} AS fits"), columns | {"fits": "boolean"}
    table = fetch(frame.limit(min(most + 1, 2**31 - 1)), columns)
    if len(table) > most or (texts and not table.column("fits").to_numpy().all()):
        return None
    return chunks.decode(table, rows)


def _for_python(rows: Rows, hashed: Sequence[str] = ()) -> DataFrame:
    """With a further column for the hash of each of these labels."""
    made = {"checksum": rows.checksum()} | ({"unit": rows.unit()} if rows.clustered else {})
    return rows.frame.select(
        *(made.get(name, F.col(name)).alias(name) for name in columns_of(rows)),
        *(F.xxhash64(name).alias(hash_column(name)) for name in hashed),
    )


@dataclass(frozen=True)
class SparkTable(DivisibleTable):
    rows: Rows
    caches: Caches
    # One that seems small is fetched at once, which saves counting it. A costly one is cached.
    seems_small: bool = False
    is_costly: bool = False

    @property
    def shape(self) -> Shape:
        return self.rows.shape

    def _with(self, frame: DataFrame) -> "SparkTable":
        return replace(self, rows=replace(self.rows, frame=frame))

    def with_counts(self, shown: Mapping[str, str]) -> "SparkTable":
        return self._with(derived_columns.with_counts(self.rows.frame, shown))

    def with_tranches(self) -> "SparkTable":
        return self._with(derived_columns.with_tranches(self.rows.frame, self.rows.counted))

    def with_strata(self) -> "SparkTable":
        key = key_of([*self.rows.datasets, *self.rows.within])
        return self._with(self.rows.frame.withColumn("stratum", key))

    def sized(self, bucket_rows: int | None) -> Sized:
        # Learning how to match takes more reads, so a costly source is cached even if it is small.
        is_worth_a_try = self.seems_small and not self.rows.is_matched
        if is_worth_a_try and (chunk := _fetch_if_small(self.rows, bucket_rows, None)):
            return Sized(self, chunk.census.records, chunk)
        table = self._with(self.caches.keep(self.rows.frame)) if self.is_costly else self
        records = table.rows.frame.count()
        chunk = _fetch_if_small(table.rows, bucket_rows, records)
        return Sized(table, chunk.census.records if chunk else records, chunk)

    def census(self) -> Census:
        return take_census(self.partitions(), self.shape)

    def count_dropped(self) -> dict[Place, Lost]:
        return dropped.count_dropped(self.rows)

    def units_of_sides(self) -> tuple[int, int]:
        units = F.count_distinct("cluster") + F.count_if(F.isnull("cluster"))
        by_side = self.rows.usable().frame.groupBy(*self.rows.sides).agg(units)
        found = dict(map(tuple, by_side.collect()))
        return found.get(True, 0), found.get(False, 0)

    def learn(self, request: MatchRequest) -> Matcher | None:
        return matching.learn(self.rows, request)

    def with_final_scores(
        self, census: Census, matcher: Matcher | None, options: Options
    ) -> "SparkTable":
        rows = self.rows.usable()
        if len(rows.scores) > 1:
            bucket_rows = usual_bucket_rows(rows, options.bucket_rows)
            rows = order_along_curve(rows, census.records, bucket_rows)
        if options.ties == "random":
            rows = perturb(rows, options.seed)
        return SparkTable(rows, self.caches, is_costly=True)

    def sample(self, share: float) -> pa.Table:
        sampled = replace(self.rows, frame=self.rows.frame.sample(False, share, 0))
        texts = [name for name in sampled.labels if name not in sampled.integers]
        columns = columns_of(sampled) | dict.fromkeys(map(hash_column, texts), "bigint")
        return fetch(_for_python(sampled, texts), columns)

    def count_subpopulations(self, error: float) -> int:
        rows = self.rows
        hashes = [
            F.when(
                F.col(grouping.member) if grouping.member else F.lit(True),
                F.xxhash64(F.lit(number), rows.dataset_key(), *map(F.xxhash64, grouping.labels)),
            )
            for number, grouping in enumerate(rows.groupings)
        ]
        ids = rows.usable().frame.select(F.explode(F.array(*hashes)).alias("id"))
        counted = F.approx_count_distinct("id", error) if error else F.count_distinct("id")
        return int(ids.agg(counted).collect()[0][0])

    def partitions(self, codes: LabelCodes = NO_CODES) -> SparkPartitions:
        frame = _for_python(self.rows, [label.name for label in codes.labels])
        return SparkPartitions(packed(frame, codes), self.caches)

    def being_read(self) -> AbstractContextManager[None]:
        return hints.unmeasured_batches(self.rows.frame)
