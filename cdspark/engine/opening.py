"""From a source to checked rows that each have one score."""

from dataclasses import dataclass, replace

from pyspark.sql import SparkSession

from cdspark.engine.aggregated import note_on_weights
from cdspark.engine.checks import check_groups, check_rows, note_on_response, note_on_rounding
from cdspark.engine.rows import AnyRows, hold, load, scatter
from cdspark.errors import InputError, SourceChangedError
from cdspark.maths.census import Census
from cdspark.maths.method import Method
from cdspark.options import Options, Source
from cdspark.plan import one_task
from cdspark.plan.scoring.covariates import order_along_curve
from cdspark.plan.scoring.random_ties import perturb
from cdspark.plan.sizing.tasks import usual_bucket_rows
from cdspark.plan.stages.scatter import take_census
from cdspark.reading.columns.selection import Prepared
from cdspark.reading.prepare import prepare
from cdspark.spark.caches import Pins
from cdspark.spark.progress import progress
from cdspark.spark.rows import IN_GROUP, IN_OTHER, Rows
from cdspark.wording import Names


@dataclass(frozen=True)
class OpenedRows:
    rows: AnyRows
    # Of the source, before any score was changed.
    census: Census
    names: Names
    notes: list[str]


def open_rows(
    spark: SparkSession, source: Source, options: Options, pins: Pins, *, pinned: bool = False
) -> OpenedRows:
    """With `pinned`, the source is cached at its first read, however cheap it is to read again."""

    def read(prepared: Prepared) -> OpenedRows:
        pins.release()  # those of an attempt that failed
        rows, census = _read(prepared, options, pins, pinned)
        names = replace(prepared.names, binary=rows.method.binary)
        return OpenedRows(
            rows, census, names, prepared.notes + _notes(rows, census, prepared.names)
        )

    with progress(spark, "Reading and checking the rows"):
        return prepare(spark, source, options, read)


def _read(prepared: Prepared, options: Options, pins: Pins, pinned: bool) -> tuple[AnyRows, Census]:
    rows, records = prepared.rows, None
    method = Method(options.baseline, options.ties, options.series, options.min_size, options.test)

    def checked(census: Census) -> Census:
        met = census.conditions_met
        if rows.compares and (census.used or not census.read):
            check_groups(IN_GROUP in met, IN_OTHER in met, prepared.names)
        check_rows(census, prepared.names, options.max_dropped)
        if prepared.refuse_positive and not census.ranges["response"][1]:
            prepared.refuse_positive()
        return census

    chunk = (
        one_task.fetch_if_small(rows, options.bucket_rows, None) if prepared.seems_small else None
    )
    if chunk is None:
        if prepared.is_costly or pinned:
            rows = replace(rows, frame=pins.pin(rows.frame))
        records = rows.frame.count()
        chunk = one_task.fetch_if_small(rows, options.bucket_rows, records)
    if chunk:
        records = checked(chunk.census).records
        scored = one_task.along_curve(chunk) if len(rows.scores) > 1 else chunk
        # Random ties are drawn on Spark, so that they are the same at any size of task.
        if options.ties != "random" and (held := hold(rows, scored, options, method)):
            pins.release()
            return held, chunk.census
    assert records is not None
    if len(rows.scores) == 1 and options.ties != "random":
        scattered = scatter(rows, records, options, method, pins)
        return scattered, checked(scattered.census)

    census = chunk.census if chunk else checked(take_census(rows))
    loaded = load(_with_final_scores(rows, census, options, pins), options, method, pins)
    if loaded.census.used != census.used:
        raise SourceChangedError()
    return loaded, census


def _with_final_scores(rows: Rows, census: Census, options: Options, pins: Pins) -> Rows:
    rows = rows.usable()
    if len(rows.scores) > 1:
        rows = order_along_curve(rows, census.records, usual_bucket_rows(rows, options.bucket_rows))
    if options.ties == "random":
        rows = perturb(rows, options.seed)
    return replace(rows, frame=pins.pin(rows.frame))


def _notes(rows: AnyRows, census: Census, names: Names) -> list[str]:
    groupings = rows.shape.groupings
    empty = [
        f"No usable row meets the condition of the subpopulation {grouping.name!r}."
        for grouping in groupings
        if grouping.member and grouping.member not in census.conditions_met
    ]
    if len(empty) == len(groupings):
        raise InputError(empty[0])
    doubts = note_on_response(census, names), note_on_weights(rows.keyed.columns(), census, names)
    return [*filter(None, (note_on_rounding(census), *doubts)), *empty]
