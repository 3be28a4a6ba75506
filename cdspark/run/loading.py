"""From prepared rows to checked ones that each have one score, on the route that suits them."""

from dataclasses import dataclass, replace

import numpy as np

from cdspark import wording
from cdspark.checks.lookalikes import notes_on_strata
from cdspark.checks.row_checks import check_rows, notes_on_rows
from cdspark.errors import InputError, SourceChangedError
from cdspark.kernels.method import Method
from cdspark.maths.census import Census
from cdspark.maths.matching.matcher import MatchRequest
from cdspark.maths.significance.borrowing import choose_borrower
from cdspark.options import Options
from cdspark.plan import matching
from cdspark.plan.scoring.covariates import order_along_curve
from cdspark.plan.scoring.random_ties import perturb
from cdspark.plan.sizing.tasks import usual_bucket_rows
from cdspark.plan.stages.dispatch_stage import take_census
from cdspark.reading.cells import MOST_CELLS
from cdspark.reading.preparing import Prepared
from cdspark.reading.totals.leaving_out import check_for_totals
from cdspark.run.routes import AnyRows, Sized, choose_route, measure
from cdspark.spark.caches import Caches
from cdspark.spark.rows import Rows
from cdspark.wording import Names

_MOST_REPORT_ROWS = 20_000


@dataclass(frozen=True)
class Loaded:
    rows: AnyRows
    # Of the source, before any score was changed.
    census: Census
    names: Names
    notes: list[str]
    # The rows with those that are dropped, and the names of the source's columns.
    given: Rows
    columns: list[str]


def load(prepared: Prepared, options: Options, caches: Caches, cached: bool) -> Loaded:
    """With `cached`, the source is cached at its first read, however cheap it is to read again."""

    def checked(census: Census) -> Census:
        check_rows(census, prepared.names, options.max_dropped, prepared.origins)
        if prepared.refuse_positive and not census.ranges["response"][1]:
            prepared.refuse_positive()
        return census

    method = method_of(options)
    # Learning how to match takes more reads, so a costly source is cached even if it is small.
    seems_small = prepared.seems_small and not prepared.rows.is_matched
    keep_in = caches if prepared.is_costly or cached else None
    table = measure(prepared.rows, options, method, seems_small, keep_in)
    given = table.rows
    # A stored run's filter already leaves them out.
    if options.settled is None and prepared.reopen and _may_have_totals(table, prepared):
        check_for_totals(prepared.reopen, options)
    census = table.chunk and checked(table.chunk.census)

    if table.rows.clustered and table.rows.sides:
        method = replace(method, borrower=choose_borrower(*table.rows.units_of_sides()))
    if table.rows.is_matched:
        request = MatchRequest(prepared.names.scores, method.adjusted, options.seed)
        table = replace(
            table, rows=replace(table.rows, matcher=matching.learn(table.rows, request))
        )
        if table.rows.matcher is None:
            checked(take_census(table.rows))
            raise SourceChangedError()
        method = replace(method, tranches=table.rows.matcher.tranches)
    # Random ties are always drawn on Spark, so that they are the same at any size of task.
    if options.ties == "random" or (len(table.rows.scores) > 1 and not table.fits_one_task):
        census = census or checked(take_census(table.rows))
        table = measure(_with_final_scores(table.rows, census, options, caches), options, method)

    rows = choose_route(table, options, method, caches)
    census = census or checked(rows.census)
    if rows.census.used != census.used:
        raise SourceChangedError()
    names = replace(prepared.names, binary=rows.method.binary)
    notes = prepared.notes + _notes(rows, census, prepared)
    return Loaded(rows, census, names, notes, given, prepared.columns)


def _may_have_totals(table: Sized, prepared: Prepared) -> bool:
    """Looking for them takes one more read, which most tables can be spared."""
    if table.records * len(prepared.columns) > MOST_CELLS:
        return False
    is_report = (prepared.is_export or table.rows.counted) and table.records <= _MOST_REPORT_ROWS
    if table.chunk is None:
        return is_report
    rows = table.chunk.keyed.rows
    summed = (
        []
        if table.chunk.census.binary
        else [rows.response * (1 if rows.exposure is None else rows.exposure)]
    )
    summed += [column for column in (rows.weight, rows.frequency) if column is not None]
    with np.errstate(over="ignore"):
        has_giant = any(abs(column).max(initial=0) > abs(column).sum() / 10 for column in summed)
    return bool(summed) and (is_report or has_giant)


def method_of(options: Options) -> Method:
    return Method(
        options.baseline,
        ties=options.ties,
        series=options.series,
        min_size=options.min_size,
        test=options.test,
        alpha=options.alpha,
        min_effect=options.min_effect,
        confidence=options.confidence,
        is_along=options.along is not None,
        is_row_by_row=options.is_row_by_row,
        stratified=options.is_stratified,
        adjusted=options.is_adjusted,
    )


def _with_final_scores(rows: Rows, census: Census, options: Options, caches: Caches) -> Rows:
    rows = rows.usable()
    if len(rows.scores) > 1:
        rows = order_along_curve(rows, census.records, usual_bucket_rows(rows, options.bucket_rows))
    if options.ties == "random":
        rows = perturb(rows, options.seed)
    return replace(rows, frame=caches.keep(rows.frame))


def _notes(rows: AnyRows, census: Census, prepared: Prepared) -> list[str]:
    groupings, names = rows.shape.groupings, prepared.names
    empty = [
        f"No usable row meets the condition of the subpopulation {grouping.name!r}."
        for grouping in groupings
        if grouping.member and (grouping.member, True) not in census.conditions_met
    ]
    if len(empty) == len(groupings):
        raise InputError(empty[0])
    notes = notes_on_rows(rows.keyed, census, names, prepared.origins) + empty
    if rows.method.borrower:
        notes.append(wording.borrowed_spread(rows.method.borrower == "group", names))
    return notes + (notes_on_strata(rows.legend.labels, names) if rows.legend else [])
