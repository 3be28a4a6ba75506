"""The sums behind the findings, against their definitions."""

import numpy as np
import pytest

from cdspark.maths.findings.intersections import BandValues, Standing, band_sums
from cdspark.maths.observations import Observations
from cdspark.maths.settings import Settings
from tests.support import SCORES


@pytest.mark.parametrize("scores", ["distinct", "integers", "heavy ties"])
@pytest.mark.parametrize("counted", [False, True])
def test_bands_hold_the_rows_of_their_mid_ranks_however_the_scores_are_cut(scores, counted):
    rng, size = np.random.default_rng(0), 2400
    count = rng.choice([1.0, 2, 40], size) if counted else np.ones(size)
    rows = Observations(
        SCORES[scores](rng, size), rng.random(size), rng.random(size), count if counted else None
    )
    belongs = np.array([rng.integers(-1, 2, size), rng.choice([-1, 2], size)])
    total, cells = int(count.sum()), min(int(count.sum()) // 100, 200)
    twice_rank = np.array([count @ (np.sign(own - rows.score) + 1) for own in rows.score])
    band = twice_rank * cells // (2 * total) * 16 // cells
    is_member = np.array([(belongs == candidate).any(axis=0) for candidate in range(3)])

    found, is_low = {}, rows.score <= np.quantile(rows.score, 0.37)
    for own, below in ((is_low, 0), (~is_low, count[is_low].sum())):
        standing = Standing(total, below)
        values = BandValues(rows.response[own], rows.response[own])
        for number, sums in band_sums(
            rows.take(own), values, belongs[:, own], 3, standing, Settings(weighted=True)
        ):
            found[number] = found[number] + sums if number in found else sums
    assert set(found) == set(band)
    for number, sums in found.items():
        weight = rows.weight * count * (band == number)
        np.testing.assert_allclose(sums.shared.toarray(), (is_member * weight) @ is_member.T)
        np.testing.assert_allclose(sums.cells[2].sum(), weight @ rows.response**2)
        np.testing.assert_allclose(
            sums.members[4].sum(axis=1), is_member @ (weight * rows.response)
        )
