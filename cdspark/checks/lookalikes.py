"""Labels that differ only in case, Unicode form or a final period. They stay apart, and warn."""

import re
import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING, Final

import pyarrow as pa
import pyarrow.compute as pc

from cdspark.checks.evidence import Seen
from cdspark.reading.sql_text import column_in_sql
from cdspark.results.label_forms import STRAY_SPACES, folded
from cdspark.wording import Names

if TYPE_CHECKING:
    from cdspark.results.statistics_table import AnyStatistics

_MOST_NOTES = 5
# It also joins full-width letters and ligatures with plain ones.
_FORM: Final = "NFKC"


def _literal(text: str) -> str:
    """A string in Spark SQL with its code points spelled out, since they would look the same."""
    units = text.encode("utf-16-be").hex()
    return "'" + "".join(f"\\u{unit}" for unit in re.findall("....", units)) + "'"


def _composed(text: str) -> str:
    return unicodedata.normalize(_FORM, text)


def _uncomposed(label: str) -> Iterator[str]:
    """The pieces of a label that have another, composed form."""
    piece = ""
    for char in label + "\0":
        apart = _composed(piece) + _composed(char)
        if unicodedata.combining(char) or _composed(piece + char) != apart:
            piece += char
            continue
        if not unicodedata.is_normalized(_FORM, piece):
            yield piece
        piece = char


def _sql_behind(column: str, names: Names) -> str:
    """The SQL that gives these labels. What they are called may be any text."""
    written = names.sql.labels[column].sql if names.sql and column in names.sql.labels else None
    return column if written == f"({column})" else written or column_in_sql(column)


def _note(column: str, groups: list[list[str]], names: Names) -> str:
    joined = _sql_behind(column, names)
    pieces = {piece for labels in groups for label in labels for piece in _uncomposed(label)}
    for piece in sorted(pieces, key=lambda text: (-len(text), text)):
        joined = f"replace({joined}, {_literal(piece)}, {_literal(_composed(piece))})"
    composed = [set(map(_composed, labels)) for labels in groups]
    if any(len({label.rstrip(".") for label in labels}) > 1 for labels in composed):
        joined = f"lower({joined})"
    if any(len({label.lower() for label in labels}) > 1 for labels in composed):
        joined = f"trim(TRAILING '.' FROM {joined})"
    first, second = min(map(sorted, groups))[:2]
    return (
        f"The labels {first!r} and {second!r} of {column} differ only in case, Unicode form or "
        f"a final period, and stay apart. To join them, use: {joined}"
    )


def notes_on_lookalikes(seen: Seen, statistics: "AnyStatistics") -> list[str]:
    names = seen.names
    by_column: dict[str, list[list[str]]] = {}
    for by, place, labels in statistics.alike_labels():
        if columns := names.datasets if by is None else names.by.get(by):
            by_column.setdefault(columns[place], []).append(labels)
    return [_note(*entry, names) for entry in sorted(by_column.items())[:_MOST_NOTES]]


def notes_on_strata(seen: Seen) -> list[str]:
    """A stratum that is spelt in two ways is two, whose rows never meet."""
    if seen.legend is None:
        return []
    labels, names, notes = seen.legend.labels, seen.names, []
    for name, column in zip(names.within, labels.columns[names.has_tranches :], strict=True):
        distinct = pc.unique(column).drop_null()
        if spaced := pc.min(
            distinct.filter(pc.match_substring_regex(distinct, STRAY_SPACES))
        ).as_py():
            notes.append(
                f"The value {spaced!r} of {name} has stray spaces, and counts as it is written."
            )
        table = pa.table({"key": folded(distinct), "label": distinct})
        groups = table.group_by("key").aggregate([("label", "list")]).column("label_list")
        if alike := groups.filter(pc.greater(pc.list_value_length(groups), 1)).to_pylist():
            notes.append(_note(name, alike, names))
    return notes
