"""Every check, in the order in which it is made, whether the rows are arrays or a table.

The first refusal that applies ends the run. All notes are gathered, logged and stored.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from cdspark.checks import (
    aggregated,
    assignment,
    codes,
    lookalikes,
    missing_codes,
    repeats,
    row_checks,
    untested,
)
from cdspark.checks.evidence import Counted, Seen

if TYPE_CHECKING:
    from cdspark.results.statistics_table import AnyStatistics

_REFUSALS: tuple[Callable[[Counted], None], ...] = (
    row_checks.refuse_empty_side,
    row_checks.refuse_no_rows_or_too_many,
    row_checks.refuse_negative_factors,
    row_checks.refuse_too_many_dropped,
    row_checks.refuse_what_the_outcome_cannot_be,
    row_checks.refuse_absent_positive,
    row_checks.refuse_scales_that_mislead,
    row_checks.refuse_nothing_to_test,
)
_NOTES_ON_ROWS: tuple[Callable[[Seen], Iterable[str]], ...] = (
    row_checks.notes_on_rounding,
    row_checks.notes_on_constant_response,
    aggregated.notes_on_weights,
    repeats.notes_on_repeats,
    codes.notes_on_codes,
    missing_codes.notes_on_missing_codes,
    row_checks.notes_on_empty_conditions,
    row_checks.notes_on_borrowing,
    lookalikes.notes_on_strata,
)
_NOTES_ON_RESULTS: tuple[Callable[[Seen, "AnyStatistics"], Iterable[str]], ...] = (
    lookalikes.notes_on_lookalikes,
    untested.notes_on_untested,
    assignment.notes_on_assignment,
)


def refuse_bad_rows(counted: Counted) -> None:
    for refuse in _REFUSALS:
        refuse(counted)


def notes_on_rows(seen: Seen) -> list[str]:
    return [note for check in _NOTES_ON_ROWS for note in check(seen)]


def notes_on_results(seen: Seen, statistics: "AnyStatistics") -> list[str]:
    return [note for check in _NOTES_ON_RESULTS for note in check(seen, statistics)]
