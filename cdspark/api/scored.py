"""A source's usable rows with one score each, and what can be computed from them again later."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyspark.sql import DataFrame, SparkSession

from cdspark.api.checks import check_rows
from cdspark.baselines import FULL_POPULATION, PROBABILITY
from cdspark.columns import NAMED, Row, keys_of
from cdspark.errors import InputError, SourceChangedError
from cdspark.maths import reliability
from cdspark.maths.merge import Series
from cdspark.maths.method import Method
from cdspark.maths.reliability import Diagram
from cdspark.options import Options, Source
from cdspark.plan import pipeline
from cdspark.plan.census import Census, take_census
from cdspark.plan.covariates import order_along_curve
from cdspark.plan.histograms import Histograms, Part
from cdspark.plan.merge_stage import SERIES
from cdspark.plan.random_ties import perturb
from cdspark.plan.sizing import packing_limit, usual_bucket_rows
from cdspark.reading.columns.selection import Prepared
from cdspark.reading.prepare import prepare
from cdspark.spark.caches import Pins
from cdspark.spark.rows import Grouping, Rows
from cdspark.storage.diagrams import DiagramKey

_log = logging.getLogger("cdspark")


def series_table(points: Sequence[Any]) -> Series:
    ordered = sorted(points, key=lambda point: point["k"])
    return Series(*(np.array([point[name] for point in ordered]) for name in SERIES))


@dataclass(frozen=True)
class Scored:
    prepared: Prepared
    # Of the source, and of the rows once they have their final scores.
    source_census: Census
    census: Census
    rows: Rows
    options: Options
    settings: pipeline.Settings

    @classmethod
    def read(cls, spark: SparkSession, source: Source, options: Options, pins: Pins) -> "Scored":
        _log.info("Reading and checking the rows")
        prepared, source_census = prepare(spark, source, options, pins)
        check_rows(
            source_census.read,
            source_census.dropped,
            source_census.ranges,
            prepared.names,
            options.max_dropped,
        )
        rows, census = prepared.rows.usable(), source_census
        bucket_rows = options.bucket_rows
        if len(rows.scores) > 1 or options.ties == "random":
            if len(rows.scores) > 1:
                _log.info("Ordering the rows along a Hilbert curve")
                rows = order_along_curve(rows, census.records, usual_bucket_rows(rows, bucket_rows))
            if options.ties == "random":
                rows = perturb(rows, options.seed)
            rows = replace(rows, frame=pins.pin(rows.frame))
            census = take_census(rows, packing_limit(rows, bucket_rows))
            if census.used != source_census.used:
                raise SourceChangedError()
        settings = pipeline.Settings(
            Method(
                PROBABILITY if options.baseline.is_prediction else FULL_POPULATION,
                options.ties,
                options.series,
                options.min_size,
            ),
            options.alpha,
            options.min_effect,
            options.max_subpopulations,
            bucket_rows,
        )
        return cls(prepared, source_census, census, rows, options, settings)

    def compute(self, pins: Pins) -> tuple[DataFrame, DataFrame]:
        return pipeline.compute(self.rows, self.census, self.settings, pins)

    def confirm_unchanged(self) -> None:
        again = take_census(self.rows, self.census.used)
        if (again.used, again.checksum) != (self.census.used, self.census.checksum):
            raise SourceChangedError()

    def zoom(self, row: Row, low: float, high: float) -> tuple[Row, Series]:
        """Run the plan on one dataset, for one subpopulation."""
        own = self.rows.frame.where(self.rows.in_dataset(row))
        member = self.rows.in_subpopulation(row).alias("member")
        frame = own.select(*self.rows.numbers, member, *["cluster"] * self.rows.clustered)
        groupings = (Grouping(NAMED, member="member", name=""),)
        rows = replace(self.rows, frame=frame, groupings=groupings, datasets=())
        census = take_census(rows, packing_limit(rows, self.settings.bucket_rows))
        method = replace(self.settings.method, series="thinned", zoom=(low, high))
        pins = Pins()
        try:
            statistics, series = pipeline.compute(
                rows, census, replace(self.settings, method=method), pins
            )
            found, points = statistics.collect(), series.collect()
        finally:
            pins.release()
        self.confirm_unchanged()
        if not found:
            raise InputError("No member has a score in the zoomed range.")
        # A q-value belongs to a whole screen, and a zoom is not part of one.
        kept = {
            name: value
            for name, value in found[0].asDict().items()
            if name not in ("q_value", "flagged")
        }
        return kept | {
            name: row[name]
            for name in ("dataset", "by", "subpopulation", "dataset_values", "subpopulation_values")
        }, series_table(points)

    def _histograms(self, parts: list[Part]) -> Histograms:
        scale = self.census.fit(self.settings.method).weight_scale
        return Histograms(self.rows, parts, scale, self.options.baseline.is_prediction)

    def _members(self, row: Row) -> Part:
        return Part(self.rows.grouping_of(row), self.rows.in_subpopulation(row), row["n"])

    def score_at_rank(self, row: Row, rank: int) -> tuple[float, int]:
        return self._histograms([self._members(row)]).score_at_rank(rank)

    def diagrams(
        self, rows: Sequence[Row], binnings: Sequence[str], bin_counts: Sequence[int]
    ) -> dict[DiagramKey, Diagram]:
        datasets = (
            {} if self.options.baseline.is_prediction else {row["dataset"]: row for row in rows}
        )
        parts = [self._members(row) for row in rows]
        parts += [Part("dataset", self.rows.in_dataset(row), row["m"]) for row in datasets.values()]
        cells = self._histograms(parts).cells(bin_counts, self.census.records)
        self.confirm_unchanged()
        populations = dict(zip(datasets, cells[len(rows) :], strict=True))
        return {
            (*keys_of(row), binning, bins): reliability.diagram(  # type: ignore[misc]
                members, populations.get(row["dataset"]), binning, bins, self.options.seed
            )
            for row, members in zip(rows, cells, strict=False)
            for binning in binnings
            for bins in bin_counts
        }
