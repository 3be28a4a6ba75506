"""The example jobs of the paper's two studies, on real files."""

import runpy
import sys

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import literal
from tests.support import CASES, ROOT, needs_cases, rows_of

pytestmark = [pytest.mark.platform, needs_cases]


@pytest.fixture
def job(spark, monkeypatch, tmp_path):
    def run(name, *arguments):
        monkeypatch.setattr(
            sys, "argv", [name, *map(str, arguments), "--diagrams", "0", "--output", str(tmp_path)]
        )
        with pytest.raises(SystemExit, match=r"^0$"):
            runpy.run_path(str(ROOT / "jobs" / name), run_name="__main__")
        return rows_of(cdspark.load(tmp_path))

    return run


def test_the_census_study(job):
    path = CASES / "real" / "acs_households.csv.gz"
    found = job(
        "acs_study.py", path, "--state", "15", "--response", "NP", "--county", "Honolulu=301-308"
    )
    rows = pd.read_csv(path).query("ST == 15 and WGTP > 0 and HINCP > 0")
    expected = cdspark.cumulative(
        np.log10(rows.HINCP * rows.ADJINC / 1e6), rows.NP, rows.PUMA.between(301, 308), rows.WGTP
    )
    row = found[None, "(named)", "Honolulu"]
    assert [row["n"], row["kuiper"]] == literal.close([expected.n, expected.kuiper])


@pytest.mark.parametrize("flags", [(), ("--negative-log-likelihood",)])
def test_the_classifier_study(job, flags):
    path = CASES / "real" / "imagenet_resnet101.csv.gz"
    found, rows = (
        job("classifier_study.py", path, *flags),
        pd.read_csv(path, float_precision="round_trip"),
    )
    expected = cdspark.cumulative(
        -np.log(rows.confidence) if flags else rows.confidence, rows.correct, rows.true_label == 248
    )
    assert len(found) == 1000
    assert found[None, "true_label", "248"]["kuiper"] == literal.close(expected.kuiper)


def test_the_calibration_job_on_forecasts_with_draws(job):
    path = CASES / "real" / "game_forecasts.csv"
    found = job("calibrate.py", path, "--score", "prob1", "--response", "prob1_outcome")
    rows = pd.read_csv(path, float_precision="round_trip")
    assert found[None, None, None]["mean_deviation"] == literal.close(
        (rows.prob1_outcome - rows.prob1).mean()
    )
