"""The mathematics through `cdspark.cumulative`, against independent implementations."""

import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.maths.toolbox.segments import running_sum
from tests import literal
from tests.support import SCORES, random_table

pytestmark = pytest.mark.core


@pytest.mark.parametrize("scores", SCORES)
@pytest.mark.parametrize("ties", ["match", "pool"])
@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
def test_arrays_equal_the_literal_method(scores, ties, binary, weighted):
    table = random_table(len(scores) + binary, [120], scores, binary)
    weights = table.w if weighted else None
    for members in (table.a == "x", table.a == "z", table.b == 3):
        curve = cdspark.cumulative(table.s, table.r, members, weights, ties=ties, min_size=1)
        literal.assert_agrees(
            curve.statistics,
            literal.statistics(table.s, table.r, members, weights, ties),
            curve.series,
            min_size=1,
        )


def test_zoom_keeps_the_bins_and_normalises_again():
    table = random_table(0, [150], binary=False)
    members = table.a == "x"
    curve = cdspark.cumulative(table.s, table.r, members, table.w)
    quarter = np.sort(table.s[members])[members.sum() // 4 - 1]
    for zoomed, span in (
        (curve.zoom(scores=(-20, None)), (-20, np.inf)),
        (curve.zoom(fraction=0.25), (-np.inf, quarter)),
    ):
        literal.assert_agrees(
            zoomed.statistics,
            literal.statistics(table.s, table.r, members, table.w, zoom=span),
            zoomed.series,
        )
    with pytest.raises(cdspark.InputError, match="No member has a score"):
        curve.zoom(scores=(1e6, 2e6))


def test_random_ties_are_seeded_ignore_row_order_and_spare_distinct_scores():
    table = random_table(1, [300], "heavy ties")
    shuffled = table.sample(frac=1, random_state=0)
    first, again, other = (
        cdspark.cumulative(rows.s, rows.r, rows.a == "x", ties="random", seed=seed)
        for rows, seed in ((table, 1), (shuffled, 1), (table, 2))
    )
    assert first.kuiper == again.kuiper != other.kuiper
    assert len(first.k) == first.n
    table = random_table(1, [300])
    moved, plain = (
        cdspark.cumulative(table.s, table.r, table.a == "x", ties=ties)
        for ties in ("random", "match")
    )
    assert moved.kuiper == literal.close(plain.kuiper)


def test_one_huge_weight_does_not_blur_the_bins_after_it():
    table = random_table(2, [200], binary=False).sort_values("s")
    table["w"] = np.where(np.arange(200) == 0, 1e9, 1e-3 * np.sqrt(table.w))
    members = (np.arange(200) % 3 == 2) & (np.arange(200) > 1)
    zoom = (table.s.iloc[20], np.inf)
    curve = cdspark.cumulative(table.s, table.r, members, table.w).zoom(scores=zoom)
    literal.assert_agrees(
        curve.statistics, literal.statistics(table.s, table.r, members, table.w, zoom=zoom)
    )


def test_running_sums_restart_in_every_segment():
    lengths = [1, 3, 64, 65, 200, 2]
    values, starts = np.random.default_rng(0).random(sum(lengths)), np.cumsum([0, *lengths[:-1]])
    expected = np.concatenate([np.cumsum(part) for part in np.split(values, starts[1:])])
    assert np.array_equal(running_sum(values, starts), expected)


def test_members_may_be_a_mask_zeros_and_ones_or_indices():
    table = random_table(3, [50])
    mask = (table.a == "y").to_numpy()
    forms = (mask, mask.astype(int), np.flatnonzero(mask))
    assert len({cdspark.cumulative(table.s, table.r, form).kuiper for form in forms}) == 1


def test_unusable_rows_are_dropped_and_reported(caplog):
    curve = cdspark.cumulative(
        [1, 2, np.inf, 4, 5], pd.array([1, None, 0, 0, 1], "Int64"), [0, 1, 3]
    )
    assert (curve.n, curve.m) == (2, 3)
    assert "1 for a missing or infinite score, 1 for a missing or infinite response" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (([1, 2], [0], [0]), {}, "as long as the scores"),
        (([1, 2], [0, "x"], [0]), {}, "must be numbers"),
        (([1, 2], [0, 1], [5]), {}, "boolean mask"),
        (([1, 2], [0, 1], [False, False]), {}, "No usable row meets"),
        (([1, 2], [0, 1], [0], [1, -1]), {}, "negative value -1"),
        (([1, 2], [0, 1]), {}, "members"),
        (([0.5, 2], [0, 1]), {"calibration": True}, "has the value 2"),
        (([1, 2], [0, 1], [0]), {"ties": "mean"}, "ties must be one of"),
        (([], [], []), {}, "no rows"),
    ],
)
def test_bad_arrays_get_a_clear_error(arguments, keywords, message):
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.cumulative(*arguments, **keywords)
