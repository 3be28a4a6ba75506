"""From the cells of a small table to the filter that leaves out its totals, and a note."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from cdspark import wording
from cdspark.errors import InputError
from cdspark.maths.toolbox.records import Array
from cdspark.options import Options
from cdspark.options.expressions import Expression
from cdspark.question.roles import Wanted
from cdspark.reading.care import TotalsError
from cdspark.reading.cells import TableCells, fetch_cells
from cdspark.reading.columns.evaluation import Evaluator
from cdspark.reading.sql_text import quoted
from cdspark.reading.totals.arithmetic import find_totals
from cdspark.spark.failures import explained
from cdspark.wording.source_sql import text_literal

_NAME = re.compile(
    r"(?i)total|totaal|gesamt|\b(sum|summe|suma|somme|all|alle|overall)\b|итого|всего|合[计計]|[小总総][计計]"
)
_MOST_LABELS, _MOST_NAMED = 8, 3
# The rows that a condition picks out, the condition, and what a note calls them.
_Mark = tuple[Array, str, list[str]]


def _is_named(texts: pd.Series) -> Array:
    names = [text for text in texts.dropna().unique() if _NAME.search(text)]
    is_blank = texts.isna() & (texts.isna().mean() < 0.5)
    return np.asarray(texts.isin(names) | is_blank)


def _marks_by_label(cells: TableCells, is_total: Array) -> Iterator[_Mark]:
    """Labels, or blanks, that only totals have. The plainest come first."""
    found = []
    for name, texts in cells.texts.items():
        # A filter may see a text that is a number as that number.
        is_own = ~texts.isin(texts[~is_total]) & (texts.isna() | ~cells.is_number[name])
        own = list(dict.fromkeys(texts[is_own].dropna()))
        has_blank = bool(texts[is_own].isna().any())
        among = f"{quoted(name)} IN ({', '.join(map(text_literal, own))})"
        sql = f"coalesce({among}, {str(has_blank).lower()})" if own else f"{quoted(name)} IS NULL"
        shown = [wording.pairs([name], [text]) for text in [*own, *[None] * has_blank]]
        merit = any(map(_NAME.search, own)), name not in cells.numbers, is_own.sum(), -len(own)
        found.append((merit, (is_own.to_numpy(), sql, shown)))
    return (mark for _, mark in sorted(found, key=lambda entry: entry[0], reverse=True))


def _marks_by_value(cells: TableCells, is_left: Array, used: list[str]) -> Iterator[_Mark]:
    """Pick out totals by their numbers, where a label is a number or another row's too."""
    label = next((name for name in cells.texts if name not in cells.numbers), None)
    for row in np.flatnonzero(is_left):
        known = {name: float(cells.numbers[name][row]) for name in used}
        known = {name: value for name, value in known.items() if np.isfinite(value)}
        is_same = np.logical_and.reduce([cells.numbers[name] == known[name] for name in known])
        tests = [f"{quoted(name)} <=> {value!r}D" for name, value in known.items()]
        if label and pd.notna(text := cells.texts[label][row]):
            is_same &= (cells.texts[label] == text).to_numpy()
            tests.append(f"{quoted(label)} <=> {text_literal(text)}")
        shown = wording.pairs(list(known), [f"{value:.15g}" for value in known.values()])
        yield is_same, " AND ".join(tests), [shown]


def _with_condition(evaluator: Evaluator, given: "Expression | None", sql: str) -> Expression:
    if given is None:
        return sql
    if not isinstance(given, str):
        return given & F.expr(sql)
    text = evaluator.text(given)
    return f"({quoted(text) if evaluator.space.named(text) else text}\n) AND {sql}"


def _mixes(question: pd.DataFrame, is_total: Array) -> bool:
    """Whether totals would meet other rows. A filter, a dataset or a group may keep them apart."""
    is_kept = np.ones(len(question), bool)
    for roles in (["filter"], ["group", "against"]):
        if set(roles) <= set(question):
            is_kept &= (question[roles] == "true").any(axis=1).to_numpy()
    places = pd.MultiIndex.from_frame(question.fillna("").assign(whole=0))
    return bool(places[is_kept & is_total].isin(places[is_kept & ~is_total]).any())


def _look(evaluator: Evaluator, options: Options) -> tuple[TableCells, list[str]] | None:
    """The cells, and the names of those columns that a total would add up."""
    roles = "response", "weight", "count", "trials", "exposure"
    summed = [evaluator.text(one) for role in roles if (one := getattr(options, role)) is not None]
    inners = sorted(set().union(*map(evaluator.columns_behind, summed)))
    apart = evaluator.split((*options.dataset, *options.within))
    question: Wanted = {f"apart_{at}": ("dataset", text) for at, text in enumerate(apart)}
    for role in ("filter", "group", "against"):
        if (given := getattr(options, role)) is not None:
            question[role] = role, evaluator.text(given)
    if (cells := fetch_cells(evaluator, inners, question)) is None:
        return None
    return cells, [name for name in map(evaluator.space.name_of, inners) if name in cells.numbers]


def check_for_totals(reopen: Callable[[], Evaluator], options: Options) -> None:
    """Raise a `TotalsError` if there are any. `reopen` gives all rows and columns."""
    found = None
    # A fault in a row or a column that the question does not use is no reason to stop.
    with suppress(InputError), explained():
        found = _look(evaluator := reopen(), options)
    if found is None:
        return
    cells, used = found
    labels = [texts for name, texts in cells.texts.items() if name not in used]
    labels = sorted(labels, key=pd.Series.nunique)
    codes = [pd.factorize(texts)[0] for texts in labels if 1 < 2 * texts.nunique() <= len(texts)]
    is_total = find_totals(
        [cells.numbers[name] for name in used],
        [values for name, values in cells.numbers.items() if name not in used],
        codes[:_MOST_LABELS],
        np.logical_or.reduce([np.zeros(len(cells.question), bool), *map(_is_named, labels)]),
    )
    if not (is_total.any() and _mixes(cells.question, is_total)):
        return
    conditions, shown, left = [], [], is_total.copy()
    for rows, sql, names in chain(
        _marks_by_label(cells, is_total), _marks_by_value(cells, left, used)
    ):
        if (rows & left).any() and not (rows & ~is_total).any():
            left[rows] = False
            conditions.append(sql)
            shown += names
    listed = "; ".join(shown[:_MOST_NAMED]) + "; …" * (len(shown) > _MOST_NAMED)
    count, sql = wording.plural(int(is_total.sum()), "row"), f"NOT ({' OR '.join(conditions)})"
    raise TotalsError(
        f"{count} of totals, which other rows add up to" + f": {listed}" * bool(listed),
        None if left.any() else _with_condition(evaluator, options.filter, sql),
    )
