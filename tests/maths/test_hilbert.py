import numpy as np
import pandas as pd
import pytest

import cdspark
from cdspark.maths.paper.hilbert import hilbert_index
from tests import literal
from tests.support import rows_of


@pytest.mark.parametrize(("dimensions", "bits"), [(2, 1), (2, 6), (3, 4), (4, 3), (5, 2)])
def test_the_curve_visits_every_cell_once_by_unit_steps(dimensions, bits):
    cells = np.indices([2**bits] * dimensions).reshape(dimensions, -1)
    index = hilbert_index(list(cells), bits)
    assert sorted(index) == list(range(cells.shape[1]))
    assert (np.abs(np.diff(cells[:, np.argsort(index)])).sum(axis=0) == 1).all()


@pytest.fixture(scope="module")
def confounded():
    """The group differs only in `y`, and the response depends only on `x` and `y`."""
    rng = np.random.default_rng(0)
    x, y = rng.random(8000), rng.integers(0, 200, 8000) / 200
    member, response = rng.random(8000) < 0.3 * y, rng.random(8000) < (x + y) / 2
    return pd.DataFrame({"x": x, "y": y, "member": member, "r": response, "d": "one"})


@pytest.mark.core
def test_a_second_covariate_explains_a_deviation_away(confounded, to_spark):
    one = cdspark.cumulative(confounded.x, confounded.r, confounded.member)
    both = cdspark.cumulative(confounded[["x", "y"]], confounded.r, confounded.member)
    assert one.p_value < 1e-6 and both.p_value > 0.05
    both = cdspark.cumulative(
        confounded[["x", "y"]], confounded.r, confounded.member, adjust="none"
    )

    # Other units, an outlier in place of the largest value, and another dataset beside it.
    changed = confounded.assign(x=confounded.x * 1e6 - 7, y=confounded.y / 3)
    changed.loc[changed.x.idxmax(), "x"] = 1e300
    table = pd.concat([changed, confounded.head(500).assign(d="other")]).sample(
        frac=1, random_state=1
    )
    question = {"score": ["x", "y"], "response": "r", "by": "member", "dataset": "d"}
    result = cdspark.screen(to_spark(table), **question, adjust="none", bucket_rows=2000)
    row, names = (
        rows_of(result)["one", "member", "true"],
        ("kuiper", "sigma", "score_from", "p_value"),
    )
    assert [row[name] for name in names] == literal.close([both.statistics[name] for name in names])
    adjusted = cdspark.screen(to_spark(table), **question).curve("member", True, dataset="one")
    assert adjusted.p_value > 0.05 and abs(adjusted.correction) < 0.01
    label = result.plot("member", True, dataset="one").get_xlabel().replace("\n", " ")
    assert "position on the Hilbert curve through x, y" in label
