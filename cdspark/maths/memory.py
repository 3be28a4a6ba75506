"""The whole computation for rows that are in memory: one bucket, then the merge."""

import numpy as np

from cdspark.maths.bucket import reduce_grouping
from cdspark.maths.merge import Merged, merge
from cdspark.maths.method import PERTURBATION, SIZE_OF_ZERO, Method
from cdspark.maths.population import Population
from cdspark.maths.tables import Array, Table


def compute(rows: Table, ids: Array, method: Method, included: Array | None = None) -> Merged:
    """The statistics and series of disjoint subpopulations, in ascending order of their ids."""
    response = rows["response"]
    binary = bool(((response == 0) | (response == 1)).all())
    largest_weight = rows["weight"].max() if "weight" in rows else None
    method = method.fitted(binary, np.abs(response).max(), largest_weight)
    pieces = reduce_grouping(Population(rows, method), ids, included)
    assert pieces is not None, "callers check that there are members"
    return merge(pieces, method)


def perturbed_scores(rows: Table, seed: int) -> Array:
    """Scores with their ties broken at random, whatever the order of the rows."""
    scores = rows["score"]
    noise = np.empty(len(scores))
    canonical = np.lexsort([rows[name] for name in sorted(rows)])
    noise[canonical] = np.random.default_rng(seed).uniform(-1, 1, len(scores))
    largest = np.finfo(np.float64).max
    with np.errstate(over="ignore"):
        moved = scores + noise * PERTURBATION * np.maximum(np.abs(scores), SIZE_OF_ZERO)
    return np.clip(moved, -largest, largest)
