"""Text labels on their way from Spark to Python, as a few bits each.

Spark charges for every cell, and most for text. It hashes each label anyway, for the checksum, and
some bits of that hash tell apart the labels that the sample has. Those bits of several labels share
one number. Only a row with a label that the sample lacks brings its texts along.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cdspark.maths.toolbox.records import Array

# The column with all coded labels of a row that has an unknown one. It is null in other rows.
SPELLED_OUT = "spelled_out"
# Fewer labels save nothing, and more values make the query long.
_FEWEST_LABELS, _MOST_VALUES = 3, 256
# The share of rows that one label may have spelled out.
_MOST_UNKNOWN = 0.02
_SLOTS_FOR_EACH = 16


def hash_column(label: str) -> str:
    """Where a sample has Spark's hash of a label."""
    return f"{label}_hash"


@dataclass(frozen=True)
class LabelCode:
    name: str
    # Its known values and their hashes. A value's slot is `bits` bits of its hash, from `shift`.
    texts: pa.Array
    hashes: Array
    shift: int
    bits: int
    # The column that the slot travels in, and its first bit there.
    column: str
    first_bit: int

    def by_slot(self, values: Array) -> Array:
        """The known values' entries, each in its slot. Other slots hold 0."""
        placed = np.zeros(1 << self.bits, values.dtype)
        placed[_slots(self.hashes, self.shift, self.bits)] = values
        return placed

    def opened(self, packed: Array, spelled_rows: Array, spelled: pa.Array) -> pa.DictionaryArray:
        slots = _slots(packed, self.first_bit, self.bits)
        codes = self.by_slot(np.arange(len(self.texts), dtype=np.int32)).take(slots)
        # The known values come first, and so keep their codes.
        both = pa.concat_arrays([self.texts, spelled.cast(self.texts.type)])
        encoded = pc.dictionary_encode(both, null_encoding="encode")
        codes[spelled_rows] = encoded.indices.to_numpy()[len(self.texts) :]
        return pa.DictionaryArray.from_arrays(codes, encoded.dictionary, safe=False)


def _slots(numbers: Array, shift: int, bits: int) -> Array:
    return (numbers >> shift) & ((1 << bits) - 1)


def _known(hashes: Array, bits: int, shift: int) -> tuple[int, Array]:
    """How many of the sampled rows would be known, and one row of each known value."""
    distinct, examples, counts = np.unique(hashes, return_index=True, return_counts=True)
    common_first = np.argsort(-counts, kind="stable")
    _, winners = np.unique(_slots(distinct[common_first], shift, bits), return_index=True)
    chosen = common_first[winners]
    # As many rows as were seen alone are likely to be new.
    return int(counts[chosen].sum() - (counts == 1).sum()), examples[chosen]


@dataclass(frozen=True)
class LabelCodes:
    labels: Sequence[LabelCode]

    @classmethod
    def of(cls, sample: pa.Table, names: Iterable[str]) -> "LabelCodes":
        """For those of these labels whose hashes the sample has, where codes will pay."""
        labels, number, used = list[LabelCode](), 0, 0
        for name in (own for own in names if hash_column(own) in sample.column_names):
            hashes = sample.column(hash_column(name)).to_numpy()
            distinct = np.unique(hashes)
            if not 0 < len(distinct) <= _MOST_VALUES:
                continue
            bits = (_SLOTS_FOR_EACH * len(distinct) - 1).bit_length()
            shift = max(range(64 - bits), key=lambda own: len({*_slots(distinct, own, bits)}))
            known, examples = _known(hashes, bits, shift)
            if known < (1 - _MOST_UNKNOWN) * len(hashes):
                continue
            number, used = (number + 1, 0) if used + bits > 63 else (number, used)
            texts = sample.column(name).take(examples).combine_chunks()
            labels.append(
                LabelCode(name, texts, hashes[examples], shift, bits, f"codes_{number}", used)
            )
            used += bits
        return cls(labels if len(labels) >= _FEWEST_LABELS else ())

    def opened(self, table: pa.Table) -> pa.Table:
        """The table with its coded labels as dictionaries."""
        if not self.labels:
            return table
        spelled = table.column(SPELLED_OUT).combine_chunks()
        rows = np.flatnonzero(spelled.is_valid().to_numpy(zero_copy_only=False))
        spelled = spelled.take(rows)
        packed = {own: table.column(own).to_numpy() for own in {one.column for one in self.labels}}
        table = table.drop_columns([*packed, SPELLED_OUT])
        for place, label in enumerate(self.labels):
            texts = pc.list_element(spelled, place)
            table = table.append_column(label.name, label.opened(packed[label.column], rows, texts))
        return table


NO_CODES = LabelCodes(())
