"""One row for each row and grouping, with the values that name its subpopulation.

This exists only inside aggregates, which reduce it at once: it is never shuffled or stored.
A grouping's labels go to numbered slots, a bigint and a string for each position, so that the
aggregate's key stays narrow however many columns are screened.
"""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cdspark.spark.literals import array_literal
from cdspark.spark.rows import Rows, id_column


def _slots(rows: Rows) -> list[dict[str, list[str]]]:
    """For each position, the slots in use and the labels that may fill them."""
    width = max(len(grouping.labels) for grouping in rows.groupings)
    positions: list[dict[str, list[str]]] = [{} for _ in range(width)]
    for grouping in rows.groupings:
        for position, label in enumerate(grouping.labels):
            slot = f"{'integer' if label in rows.integers else 'text'}_{position}"
            filled_by = positions[position].setdefault(slot, [])
            if label not in filled_by:
                filled_by.append(label)
    return positions


def slot_names(rows: Rows) -> list[str]:
    return [slot for position in _slots(rows) for slot in position]


def _of_grouping(values: list[int], element_type: str = "int") -> Column:
    return array_literal(values, element_type)[F.col("grouping")]


def _choose(columns: list[str], wanted: list[str | None]) -> Column:
    """For each grouping, its wanted column if that is among these."""
    users = {
        name: [str(index) for index, own in enumerate(wanted) if own == name] for name in columns
    }
    cases = [f"WHEN grouping IN ({', '.join(users[name])}) THEN {name}" for name in columns]
    return F.expr(f"CASE {' '.join(cases)} END")


def memberships(rows: Rows, frame: DataFrame) -> DataFrame:
    """Add `grouping` and the slots to a frame that has the columns of `rows`."""
    count = len(rows.groupings)
    numbers = F.explode(array_literal(range(count), "int")) if count > 1 else F.lit(0)
    frame = frame.withColumn("grouping", numbers)
    if rows.members:
        member = _choose(rows.members, [grouping.member for grouping in rows.groupings])
        frame = frame.where(F.coalesce(member, F.lit(True)))
    slots: dict[str, Column] = {}
    for position, filled in enumerate(_slots(rows)):
        wanted = [g.labels[position] if position < len(g.labels) else None for g in rows.groupings]
        slots |= {slot: _choose(labels, wanted) for slot, labels in filled.items()}
    return frame.withColumns(slots) if slots else frame


def subpopulation_id(rows: Rows) -> Column:
    width = _of_grouping([len(grouping.labels) for grouping in rows.groupings])
    keys = [
        F.when(width > position, F.xxhash64(*slots)).otherwise(F.lit(0).cast("long"))
        for position, slots in enumerate(_slots(rows))
    ]
    salt = _of_grouping([grouping.salt for grouping in rows.groupings], "bigint")
    # Never null. Saying so keeps joins from pushing a null check into one reader of a shuffle.
    return id_column(F.coalesce(salt, F.lit(0).cast("long")), rows.dataset_key(), keys)


def subpopulation_values(rows: Rows) -> Column:
    """The labels as an array of strings."""
    texts = [F.coalesce(*(F.col(slot).cast("string") for slot in slots)) for slots in _slots(rows)]
    width = _of_grouping([len(grouping.labels) for grouping in rows.groupings])
    return F.slice(F.array(*texts).cast("array<string>"), 1, width)
