"""The one preparation of rows, for tables on Spark, for arrays and for simulations.

Each step is decided here. How it is done, in SQL or in NumPy, is the `Table`'s business.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cdspark.checks.evidence import Counted, Origins, Seen
from cdspark.checks.order import refuse_bad_rows
from cdspark.errors import SourceChangedError
from cdspark.maths.census import Census
from cdspark.maths.matching.matcher import MatchRequest
from cdspark.maths.significance.borrowing import choose_borrower
from cdspark.options import Options
from cdspark.plan.array_table import ArrayTable
from cdspark.plan.table import Sized, Table
from cdspark.question.deriving import method_of
from cdspark.reading.arrays import SelectedArrays
from cdspark.run.routes import AnyRows, choose_route, labels_if_held
from cdspark.wording import Names


@dataclass(frozen=True)
class Given:
    """The rows in question, as a reader hands them over."""

    table: Table
    names: Names
    # What the user calls each of the plain columns.
    shown: Mapping[str, str]
    # The rest is what only a source has: see `checks.evidence`, and a look for rows of totals.
    origins: Origins = None
    columns: Sequence[str] = ()
    refuse_positive: Callable[[], None] | None = None
    check_source: Callable[[Sized], None] | None = None
    find_identifier: Callable[[int], str | None] | None = None

    @classmethod
    def of_arrays(cls, selected: SelectedArrays) -> "Given":
        return cls(ArrayTable(selected.shape, selected.columns), selected.names, selected.shown)


class Prepared(NamedTuple):
    rows: AnyRows
    # Its census is of the source, before any score was changed.
    seen: Seen
    # The rows with those that are dropped.
    given: Sized


def with_derived_columns(table: Table, shown: Mapping[str, str]) -> Table:
    """Add what follows from the given columns: counts, then tranches, then strata."""
    shape = table.shape
    table = table.with_counts(shown) if shape.counted else table
    table = table.with_tranches() if shape.has_tranches else table
    return table.with_strata() if shape.is_matched else table


def prepare(given: Given, options: Options) -> Prepared:
    """Check the rows, learn how to match them, give each one score, and choose their route."""
    shape, names = given.table.shape, given.names

    def counted(census: Census) -> Counted:
        return Counted(options, shape, names, census, given.origins, given.refuse_positive)

    def checked(census: Census) -> Census:
        refuse_bad_rows(counted(census))
        return census

    first = sized = with_derived_columns(given.table, given.shown).sized(options.bucket_rows)
    table, labels = sized.table, labels_if_held(sized, options)
    if given.check_source:
        given.check_source(sized)
    # A large table's census comes with its dispatch, unless a step needs it sooner.
    census = checked(sized.chunk.census) if sized.chunk else None

    method, matcher = method_of(names, options), None
    if shape.clustered and shape.sides:
        method = replace(method, borrower=choose_borrower(*table.units_of_sides()))
    if shape.is_matched:
        matcher = table.learn(MatchRequest(names.scores, method.adjusted, options.seed))
        if matcher is None:
            checked(table.census())
            raise SourceChangedError()
        method = replace(method, tranches=matcher.tranches)
    # The table breaks ties even if its rows are held, so that no size of task changes the draws.
    if options.ties == "random" or (len(shape.scores) > 1 and labels is None):
        census = census or checked(table.census())
        sized = table.with_final_scores(census, matcher, options).sized(options.bucket_rows)
        labels = labels_if_held(sized, options)

    rows = choose_route(sized, labels, matcher, method, options)
    census = census or checked(rows.census)
    if rows.census.used != census.used:
        raise SourceChangedError()
    names = replace(names, binary=rows.method.binary)
    seen = Seen(
        **vars(counted(census)),
        keyed=rows.keyed,
        legend=rows.legend,
        borrower=method.borrower,
        columns=given.columns,
        find_identifier=given.find_identifier,
    )
    return Prepared(rows, seen, first)
