"""The dozen rows that docs/plan.md follows through the stages."""

import re

import numpy as np
import pandas as pd

from cdspark.kernels.keyed_rows import Keyed
from cdspark.maths.observations import Observations
from cdspark.plan.sizing.layout import lay_out
from cdspark.plan.sizing.sample import Sample
from tests import literal
from tests.support import ROOT


def test_the_manuals_example_has_the_cuts_and_differences_that_it_shows(ask):
    page = (ROOT / "docs" / "plan.md").read_text()
    rows = dict(re.findall(r"^\| (score|g|response) \| (.*) \|$", page, re.MULTILINE))
    table = pd.DataFrame({name: cells.split(" | ") for name, cells in rows.items()})
    table = table.astype({"score": float, "response": float})
    sample = Sample(Keyed(Observations(table.score.to_numpy(), table.response.to_numpy()), {}), 12)
    assert f"scores up to {lay_out(sample, 6).uppers[0]:g}," in page

    result = ask.screen(table, score="score", response="response", by="g", bucket_rows=6)
    curve = result.curve("g", "a")
    shown = re.findall(r"^\| \d+ \| [\d to]+ \| [\d.]+ \| ([\d.]+) \|", page, re.MULTILINE)
    assert list(curve.cumulative_difference * 4) == literal.close(
        list(np.cumsum(list(map(float, shown))))
    )
    assert f"/ 4 = {curve.kuiper:g}." in page
