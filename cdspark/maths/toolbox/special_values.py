"""Values that are no point on their column's scale: codes such as −9 or 999, and spikes."""

import re

import numpy as np

from cdspark.maths.toolbox.records import Array

_CODE_DIGITS = re.compile(r"9+[5-9]|[789]|7{2,}|8{2,}|6{3,}")
_MOST_SPECIAL, _NEIGHBOURS = 5, 6
# How many times wider its gap is than those beside it, or its count higher than the others'.
_TIMES = 3
# How many rows a gap would hold if the scale went on through it. A smaller one may be chance.
_GAP_ROWS = 20
_SPIKE_SHARE, _SPIKE_ROWS = 0.01, 20


def looks_like_code(value: float) -> bool:
    """Whether surveys or old systems use such a value: −1 to −9, 7, 8, 9, 98, 999, −99.9."""
    digits = f"{abs(value):.15g}"
    if "." in digits:
        return set(digits) == {"9", "."} and value != 9.9
    return -9 <= value < 0 or _CODE_DIGITS.fullmatch(digits) is not None


def tally(values: Array, rows: Array | None) -> tuple[Array, Array]:
    """The distinct finite values in order, and how many rows have each."""
    is_finite = np.isfinite(values)
    distinct, places = np.unique(values[is_finite], return_inverse=True)
    return distinct, np.bincount(places, None if rows is None else rows[is_finite], len(distinct))


def _rivals(counts: Array, place: int) -> set[int]:
    """The places of those neighbours that are not far rarer."""
    first = int(np.clip(place - _NEIGHBOURS // 2, 0, len(counts) - _NEIGHBOURS - 1))
    beside = set(range(first, first + _NEIGHBOURS + 1)) - {place}
    return {other for other in beside if _TIMES * counts[other] > counts[place]}


def spikes(distinct: Array, counts: Array) -> Array:
    """Values far commoner than both their neighbours and the column's other common values."""
    if len(distinct) <= 2 * _NEIGHBOURS:
        return distinct[:0]
    order = np.argsort(-counts, kind="stable")
    least = max(_SPIKE_SHARE * counts.sum(), _SPIKE_ROWS, _TIMES * counts[order[_MOST_SPECIAL]])
    rivals = {place: _rivals(counts, place) for place in order[:_MOST_SPECIAL]}
    # One rival may be a spike too. If it is none, the two are the top of a smooth hump.
    high = {place for place in rivals if counts[place] >= least and len(rivals[place]) <= 1}
    return distinct[sorted(place for place in high if rivals[place] <= high)]


def _stands_apart(outer: Array, rest: Array, counts: Array) -> bool:
    """Whether the `outer` values lie apart from the rest, as codes do.

    Both are in order from the end of the column inwards. `counts` are those of the rest.
    """
    gap, near = abs(outer[-1] - rest[0]), rest[: _NEIGHBOURS + 1]
    if len(rest) > 2 * _NEIGHBOURS and gap > _TIMES * np.ptp(rest):
        return True
    if not all(map(looks_like_code, outer)) or all(abs(near) % 10 == 9):  # such as prices
        return False
    # A small number below the rest is a code only if the scale has no negative values.
    is_foreign = outer[0] > rest[0] or outer[-1] <= -66 or (outer[-1] < 0 and near[-1] >= 0)
    would_hold = gap * counts[: len(near)].sum() / np.ptp(near)
    return bool(
        is_foreign and would_hold >= _GAP_ROWS and gap >= _TIMES * np.abs(np.diff(near)).max()
    )


def codes(distinct: Array, counts: Array, fewest_rows: float) -> Array:
    """Values at either end that stand apart from the rest, each in at least so many rows."""
    is_code = np.zeros(len(distinct), bool)
    with np.errstate(over="ignore", invalid="ignore"):
        for inwards in (slice(None), slice(None, None, -1)):
            values, rows = distinct[inwards], counts[inwards]
            for size in range(1, min(_MOST_SPECIAL, len(values) - 2) + 1):
                is_code[inwards][:size] |= _stands_apart(values[:size], values[size:], rows[size:])
    # −1 lies right beside 0, and stands out only by its count.
    negative = distinct[distinct < 0]
    if len(negative) <= _MOST_SPECIAL and all(map(looks_like_code, negative)):
        is_code |= (distinct < 0) & np.isin(distinct, spikes(distinct, counts))
    return distinct[is_code & (counts >= fewest_rows)]
