"""Labels that differ only in case, Unicode form or a final period. They stay apart, and warn."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Final

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from cdspark.reading.sql_text import quoted
from cdspark.results.statistics_table import STRAY_SPACES, AnyStatistics, HeldStatistics
from cdspark.schema import VALUES
from cdspark.wording import Names

_MOST_NOTES, _MOST_GROUPS = 5, 1000
# `by` is null for a dataset's labels. `place` is a label's position in its cross.
_SCHEMA = "by string, place bigint, key string, label string"
# It also joins full-width letters and ligatures with plain ones.
_FORM: Final = "NFKC"
_ALIKE = ["by", "place", "key"]


def _key(labels: pa.Array) -> pa.Array:
    return pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(labels, "NFKD")), ".").cast(pa.string())


def _labels(statistics: pa.Table | pa.RecordBatch) -> pa.Table:
    parts = []
    for name in VALUES:
        lists = statistics.column(name)
        lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
        owners, labels = np.repeat(np.arange(len(lengths)), lengths), pc.list_flatten(lists)
        by = statistics.column("by").take(owners).cast(pa.string())
        columns = {
            "by": pa.nulls(len(owners), pa.string()) if name == "dataset_values" else by,
            "place": np.arange(len(owners)) - (lengths.cumsum() - lengths)[owners],
            "key": _key(labels),
            "label": labels.cast(pa.string()),
        }
        parts.append(pa.table(columns).filter(pc.is_valid(labels)))
    return pa.concat_tables(parts)


def _label_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from _labels(batch).to_batches()


def _groups(statistics: AnyStatistics) -> list[tuple[str | None, int, list[str]]]:
    if isinstance(statistics, HeldStatistics):
        table = _labels(statistics.table).group_by(_ALIKE).aggregate([("label", "distinct")])
        table = table.filter(pc.greater(pc.list_value_length(table.column("label_distinct")), 1))
        return [
            (group["by"], group["place"], group["label_distinct"]) for group in table.to_pylist()
        ]
    labels = statistics.frame.select("by", *VALUES).mapInArrow(_label_batches, _SCHEMA)
    groups = labels.groupBy(*_ALIKE).agg(F.collect_set("label").alias("labels"))
    first = groups.where(F.size("labels") > 1).orderBy("key").limit(_MOST_GROUPS)
    return [(group["by"], group["place"], group["labels"]) for group in first.collect()]


def _literal(text: str) -> str:
    """As Spark SQL, with the code points spelled out, since they would look the same."""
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


def _note(column: str, groups: list[list[str]]) -> str:
    is_sql = column.isidentifier() or "(" in column
    joined = column if is_sql else quoted(column)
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


def notes_on_lookalikes(statistics: AnyStatistics, names: Names) -> list[str]:
    by_column: dict[str, list[list[str]]] = {}
    for by, place, labels in _groups(statistics):
        if columns := names.datasets if by is None else names.by.get(by):
            by_column.setdefault(columns[place], []).append(labels)
    return [_note(*entry) for entry in sorted(by_column.items())[:_MOST_NOTES]]


def notes_on_strata(labels: pa.Table, names: Names) -> list[str]:
    """A stratum that is spelt in two ways is two, whose rows never meet."""
    notes = []
    for name, column in zip(names.within, labels.columns[names.has_tranches :], strict=True):
        distinct = pc.unique(column).drop_null()
        if spaced := pc.min(
            distinct.filter(pc.match_substring_regex(distinct, STRAY_SPACES))
        ).as_py():
            notes.append(
                f"The value {spaced!r} of {name} has stray spaces, and counts as it is written."
            )
        table = pa.table({"key": _key(distinct), "label": distinct})
        groups = table.group_by("key").aggregate([("label", "list")]).column("label_list")
        if alike := groups.filter(pc.greater(pc.list_value_length(groups), 1)).to_pylist():
            notes.append(_note(name, alike))
    return notes
