"""An array as a grouping: each of its values is a subpopulation, and a row may be in several."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType

from cdspark.errors import InputError
from cdspark.reading.columns.conversion import base_type, can_label, to_label

# Each costs about as much as another `--by`.
MOST_TAGS = 300


def element_type(frame: DataFrame, name: str) -> str | None:
    """That of an array's elements, if they can be labels."""
    kind = frame.schema[name].dataType
    element = base_type(kind.elementType.simpleString()) if isinstance(kind, ArrayType) else None
    return element if element and can_label(element) else None


def as_texts(array: Column, element: str, description: str) -> Column:
    known = F.filter(array, lambda value: value.isNotNull())
    return F.transform(known, lambda value: to_label(value, element, description).cast("string"))


def tags_in(frame: DataFrame, texts: Column, description: str) -> list[str | None]:
    """All that occur, in order. None stands for the rows that have none. It reads the column."""
    found = frame.select(F.explode_outer(texts)).distinct().limit(MOST_TAGS + 1).collect()
    if not found:
        raise InputError("There are no rows. Check the input and any filter.")
    if len(found) > MOST_TAGS:
        raise InputError(
            f"{description} has more than {MOST_TAGS} different values. Choose some, as in "
            "--by \"filter(tags, tag -> tag LIKE 'promo%') AS tags\"."
        )
    return sorted((tag for (tag,) in found), key=lambda tag: (tag is None, tag))


def has_tag(texts: Column, tag: str | None) -> Column:
    if tag is None:
        return ~(F.size(texts) > 0).eqNullSafe(True)
    return F.array_contains(texts, tag).eqNullSafe(True)
