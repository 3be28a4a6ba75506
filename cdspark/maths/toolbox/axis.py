"""Places along the horizontal axis: a score or, with strata, a stratum and a score within it.

Such a pair is a complex number, since those sort by their real part and then by their imaginary
part. The same code then orders both kinds of place.
"""

import numpy as np

from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import changes, radix_order
from cdspark.maths.toolbox.sorted_scores import sort_scores


def paired(numbers: Array, scores: Array) -> Array:
    """The places with these strata's numbers and these scores."""
    pairs = np.empty(len(scores), np.complex128)
    pairs.real, pairs.imag = numbers, scores
    return pairs


def scores_of(places: Array) -> Array:
    return places.imag if places.dtype.kind == "c" else places


def strata_of(places: Array) -> Array | None:
    return places.real.astype(np.int64) if places.dtype.kind == "c" else None


def sort_along(scores: Array, strata: Array | None) -> tuple[Array, Array]:
    """The order of rows along the axis, and their scores in that order."""
    order, scores = sort_scores(scores)
    if strata is None:
        return order, scores
    numbers = strata.take(order) - strata.min()
    by_stratum = radix_order(numbers, int(numbers.max()) + 1)
    return order.take(by_stratum), scores.take(by_stratum)


def ranks_along(scores: Array, strata: Array) -> Array:
    """Real numbers in the same order as these rows' places, and with the same ties."""
    (order, ordered), ranks = sort_along(scores, strata), np.empty(len(scores))
    ranks[order] = np.cumsum(changes(strata.take(order), ordered))
    return ranks
