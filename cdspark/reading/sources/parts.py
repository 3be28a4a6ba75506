"""One table from parts whose columns differ: by name, and each column in its widest type."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from cdspark.reading.sql_text import quoted

_DIGITS: dict[T.DataType, int] = {
    T.ByteType(): 3,
    T.ShortType(): 5,
    T.IntegerType(): 10,
    T.LongType(): 19,
}
_MOST_DIGITS = 38


class Part(NamedTuple):
    frame: DataFrame
    # The name of one of its files.
    example: str


class _Values(NamedTuple):
    """A column or a nested field, in one part."""

    part: Part
    column: Column
    kind: T.DataType

    def has_any(self) -> bool:
        is_list = isinstance(self.kind, T.ArrayType)
        known = F.exists(self.column, F.isnotnull) if is_list else self.column.isNotNull()
        return not self.part.frame.where(known).isEmpty()


class _ConflictError(Exception):
    """Two parts have values of types that no one type holds."""


def _digits(kind: T.DataType) -> tuple[int, int] | None:
    """Before and after the point, for an exact type of numbers."""
    if isinstance(kind, T.DecimalType):
        return kind.precision - kind.scale, kind.scale
    return (_DIGITS[kind], 0) if kind in _DIGITS else None


def _wider(one: T.DataType, other: T.DataType) -> T.DataType | None:
    if one.simpleString() == other.simpleString():
        return one
    if isinstance(one, T.ArrayType) and isinstance(other, T.ArrayType):
        element = _wider(one.elementType, other.elementType)
        return None if element is None else T.ArrayType(element)
    if {one, other} == {T.DateType(), T.TimestampNTZType()}:
        return T.TimestampNTZType()
    if not (isinstance(one, T.NumericType) and isinstance(other, T.NumericType)):
        return None
    if one in _DIGITS and other in _DIGITS:
        return max(one, other, key=_DIGITS.__getitem__)
    if (first := _digits(one)) and (second := _digits(other)):
        whole, scale = map(max, first, second)
        if whole + scale <= _MOST_DIGITS:
            return T.DecimalType(whole + scale, scale)
    return T.DoubleType()


def _widest(found: Sequence[_Values]) -> T.DataType:
    kind = found[0].kind
    for own in found[1:]:
        if (wider := _wider(kind, own.kind)) is None:
            raise _ConflictError(
                f"is {found[0].kind.simpleString()} in {found[0].part.example}, but "
                f"{own.kind.simpleString()} in {own.part.example}"
            )
        kind = wider
    return kind


def _fields(found: Sequence[_Values | None]) -> dict[str, list[_Values | None]]:
    """The fields of structs, in each part. As in Spark, their names' case does not matter."""
    names: dict[str, str] = {}
    fields: dict[str, list[_Values | None]] = {}
    for at, own in enumerate(found):
        for field in own.kind if own and isinstance(own.kind, T.StructType) else ():
            assert own is not None
            name = names.setdefault(field.name.casefold(), field.name)
            nested = _Values(own.part, own.column[field.name], field.dataType)
            fields.setdefault(name, [None] * len(found))[at] = nested
    return fields


def _alike(found: Sequence[_Values | None]) -> list[Column | None]:
    """Each part's values in one type. None stands for a part that has none."""
    present = [own for own in found if own]
    if len({own.kind.simpleString() for own in present}) == 1:
        return [own.column if own else None for own in found]
    if all(isinstance(own.kind, T.StructType) for own in present):
        fields = {name: _alike(nested) for name, nested in _fields(found).items()}

        def struct(at: int) -> Column:
            return F.struct(*(_or_null(own[at]).alias(name) for name, own in fields.items()))

        return [
            F.when(own.column.isNotNull(), struct(at)) if own else None
            for at, own in enumerate(found)
        ]
    try:
        kind = _widest(present)
    except _ConflictError:
        # A writer that sees only nulls has to guess their type.
        filled = [own if own and own.has_any() else None for own in found]
        if sum(map(bool, filled)) == len(present):
            raise
        return _alike(filled) if any(filled) else [None] * len(found)
    return [own.column.cast(kind) if own else None for own in found]


def _or_null(column: Column | None) -> Column:
    return F.lit(None) if column is None else column


class Joined(NamedTuple):
    frame: DataFrame
    # The columns that it lacks, with what is wrong with each.
    problems: dict[str, str]
    # Those that only some parts have, with a file that does not.
    lacking: dict[str, str]


def _columns(parts: Sequence[Part]) -> dict[str, list[_Values | None]]:
    names: dict[str, str] = {}
    columns: dict[str, list[_Values | None]] = {}
    for at, part in enumerate(parts):
        for field in part.frame.schema:
            name = names.setdefault(field.name.casefold(), field.name)
            own = _Values(part, F.col(quoted(field.name)), field.dataType)
            columns.setdefault(name, [None] * len(parts))[at] = own
    return columns


def join_parts(parts: Sequence[Part]) -> Joined:
    """All rows of all parts. A column is null in a part that lacks it."""
    if len(parts) == 1:
        return Joined(parts[0].frame, {}, {})
    columns, problems, lacking = {}, {}, {}
    for name, found in _columns(parts).items():
        try:
            columns[name] = _alike(found)
        except _ConflictError as conflict:
            problems[name] = str(conflict)
        if without := [part.example for part, own in zip(parts, found, strict=True) if not own]:
            lacking[name] = without[0]
    frames = [
        part.frame.select(*(_or_null(own[at]).alias(name) for name, own in columns.items()))
        for at, part in enumerate(parts)
    ]
    return Joined(reduce(lambda above, below: above.union(below), frames), problems, lacking)
