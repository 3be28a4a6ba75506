"""The rows behind one row of the statistics, as a condition in Spark SQL."""

import datetime
from collections.abc import Iterable, Iterator, Sequence

from cdspark.errors import InputError
from cdspark.options.choices import Choice
from cdspark.schema import NAMED, Row
from cdspark.wording.names import Names
from cdspark.wording.ranges import apart_within, number_name, period_ends, range_names
from cdspark.wording.source_sql import SourceSql, Written, text_literal


def _in_range(number: Written, low: float | None, high: float | None) -> Iterator[str]:
    if low is not None:
        yield number.compared(">=", low)
    if high is not None:
        yield number.compared("<", high)
    elif number.may_be_nan:  # Spark puts NaN above every number
        yield f"NOT isnan({number})"
    if low is None and high is None:
        yield f"{number} IS NOT NULL"


def _seconds(moment: datetime.datetime) -> float:
    return moment.replace(tzinfo=datetime.timezone.utc).timestamp()


def _chosen(choice: Choice, label: str | None, sql: SourceSql) -> Iterator[str]:
    """The clauses that pick the rows of a label which `--auto` or `--ranges` made."""
    if not choice.is_ranged:
        column = sql.labels[choice.column]
        if choice.kept is None or label is None or label in choice.kept:
            yield column.equals(label)
        elif column.kind == "string" and choice.kept:
            yield f"{column} NOT IN ({', '.join(map(text_literal, choice.kept))})"
        else:
            yield f"NOT ({' OR '.join([*map(column.equals, choice.kept), column.equals(None)])})"
        return
    number = sql.numbers[choice.column]
    if label is None:
        yield f"({number} IS NULL OR isnan({number}))" if number.may_be_nan else number.equals(None)
    elif choice.period:
        yield from _in_range(number, *map(_seconds, period_ends(label, choice.period)))
    elif label in (apart := {number_name(value): value for value in choice.apart or ()}):
        yield number.compared("=", apart[label])
    else:
        bounds = choice.bounds or []
        ends, position = [None, *bounds, None], range_names(bounds).index(label)
        yield from _in_range(number, ends[position], ends[position + 1])
        for value in apart_within(label, bounds, choice.apart or ()):
            yield number.compared("<>", value)


def _have(columns: Sequence[str], labels: Sequence[str | None], sql: SourceSql) -> list[str]:
    return [sql.labels[name].equals(label) for name, label in zip(columns, labels, strict=False)]


def _members(row: Row, names: Names, sql: SourceSql) -> Iterator[str]:
    if row["by"] == NAMED:
        yield str(sql.named[row["subpopulation"]])
        return
    choices = {choice.column: choice for choice in names.choices}
    for name, label in zip(names.by.get(row["by"], ()), row["subpopulation_values"], strict=True):
        if name in choices:
            yield from _chosen(choices[name], label, sql)
        else:
            yield sql.labels[name].equals(label)


def _widest(row: Row, names: Names, sql: SourceSql) -> Iterable[str]:
    """The first place that the row's sentence names."""
    if names.axis_has_ranges and row["peak_from"] is not None:
        axis = sql.numbers[names.along or names.scores[0]]
        if names.challenger and not names.along:
            axis = Written(
                names.axis, f"{axis} / 2 + {sql.numbers[names.challenger]} / 2", "double"
            )
        return [axis.compared(">=", row["peak_from"]), axis.compared("<=", row["peak_to"])]
    if not row["widest"]:
        raise InputError("No place stands out as where its gap is widest. Leave out widest=True.")
    place = row["widest"][0]
    if place["stratum"] is not None:
        return _have(names.within, place["stratum"], sql)
    return _in_range(sql.numbers[place["covariate"]], place["low"], place["high"])


def condition(
    row: Row,
    names: Names,
    sql: SourceSql,
    dropped: Iterable[str],
    *,
    widest: bool = False,
    against: bool = False,
) -> str:
    """The SQL that picks a row's members from the source.

    `dropped` has the reasons for which the run left rows out, which need no clause where the row is
    known to have lost none. `widest` keeps only those where the gap is widest, and `against` picks
    a comparison's other group.
    """
    if against and "against" not in sql.roles:
        raise InputError("against=True is for a comparison, whose other group it gives.")
    # With `--classes each`, the last of the datasets is no column, and every row is in each class.
    datasets = [name for name in names.datasets if name in sql.labels]
    clauses = [*_members(row, names, sql), *_have(datasets, row["dataset_values"], sql)]
    clauses += _widest(row, names, sql) if widest else ()
    roles = "against" if against else "group", "filter"
    clauses += [str(sql.roles[role]) for role in roles if role in sql.roles]
    if against or row.get("dropped") != 0:
        clauses += [str(sql.usable[reason]) for reason in dropped if reason in sql.usable]
    # A row that counts 0 times is not dropped: it stands for no row at all.
    counted = (sql.usable.get(reason) for reason in ("zero_count", "zero_trials"))
    clauses += [written.sql for written in counted if written and written.sql]
    return " AND ".join(dict.fromkeys(clauses)) or "true"
