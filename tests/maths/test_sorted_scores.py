import numpy as np
import pytest

from cdspark.maths.toolbox.segments import group_stably
from cdspark.maths.toolbox.sorted_scores import ScoreIndex, sort_scores
from tests.support import SCORES

SHAPES = SCORES | {
    "skewed": lambda rng, size: rng.lognormal(0, 30, size),
    "equal": lambda rng, size: np.full(size, 3.0),
    "subnormal": lambda rng, size: rng.integers(0, 10**5, size) * 5e-324,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_grid_sorts_and_searches_exactly(shape):
    rng = np.random.default_rng(0)
    scores = SHAPES[shape](rng, 50_000)
    order, ordered = sort_scores(scores)
    assert np.array_equal(ordered, np.sort(scores)) and np.array_equal(scores[order], ordered)
    assert len(np.unique(order)) == len(scores)
    levels = np.unique(scores)
    values = np.concatenate([levels, SHAPES[shape](rng, 5000), [-1.79e308, 1.79e308]])
    assert np.array_equal(
        ScoreIndex(levels).count_up_to(values), levels.searchsorted(values, "right")
    )


def test_grouping_is_stable_beyond_16_bits_of_keys():
    keys = np.random.default_rng(0).integers(-(10**5), 10**5, 300_000)
    assert np.array_equal(group_stably(keys, sort=True)[0], np.argsort(keys, kind="stable"))
