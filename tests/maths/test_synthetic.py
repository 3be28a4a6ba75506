import numpy as np
import pytest

import cdspark


def curve(name, column="response"):
    rows = cdspark.synthetic(name)
    return cdspark.cumulative(
        rows.score,
        rows[column],
        rows.get("member"),
        rows.get("weight"),
        calibration="member" not in rows,
    )


@pytest.mark.parametrize(
    ("name", "members"),
    [("notch", 5000), ("oscillating", 3300), ("steps", 2500), ("weighted_outlier", 2500)],
)
def test_the_sizes_are_the_papers_and_the_draws_are_seeded(name, members):
    rows = cdspark.synthetic(f"subpop_{name}")
    assert (len(rows), rows.member.sum()) == (50_000, members)
    assert rows.expected.between(0, 1).all()
    assert rows.equals(cdspark.synthetic(f"subpop_{name}"))
    assert not rows.equals(cdspark.synthetic(f"subpop_{name}", seed=1))


def test_the_notch_is_flat_amid_a_rise_and_the_outlier_is_a_jump():
    notch = curve("subpop_notch", "expected")
    assert notch.zoom(scores=(0.241, 0.259)).kuiper < 1e-3
    assert notch.zoom(scores=(0.2, 0.239)).mean_deviation > 0.2
    outlier = curve("subpop_weighted_outlier", "expected")
    assert outlier.score[1:][np.diff(outlier.cumulative_difference).argmax()] == pytest.approx(
        0.75, abs=1e-4
    )


@pytest.mark.parametrize("family", ["linear", "notch", "oscillating", "null"])
def test_only_the_null_family_is_calibrated(family):
    assert (curve(f"calibration_{family}_10000").p_value > 0.05) == (family == "null")
