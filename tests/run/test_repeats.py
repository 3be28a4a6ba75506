"""Rows that a join has repeated get a note, and rows that merely share a score get none."""

import re

import numpy as np
import pandas as pd
import pytest

import cdspark

QUESTION = {"score": "p", "response": "y", "by": "region"}


def loans(size=3000, digits=5, scale=1.0):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"loan_id": rng.permutation(size), "branch_id": rng.integers(0, 9, size)})
    table["p"] = (scale * rng.uniform(0.05, 0.95, size)).round(digits)
    return table.assign(y=(rng.random(size) < table.p) * 1, region=rng.choice(list("abcd"), size))


def joined(table):
    copies = np.random.default_rng(1).geometric(0.3, len(table))
    rows = table.loc[table.index.repeat(copies)].sample(frac=1, random_state=0)
    return rows.assign(payment_id=range(len(rows)))


def notes(result):
    return [note for note in result.run.notes if "repeats" in note]


def test_the_note_names_the_column_whose_cluster_removes_the_false_flags(spark, tmp_path):
    joined(loans()).to_csv(path := tmp_path / "joined.csv", index=False)
    result = cdspark.calibrate(path, **QUESTION)
    (note,) = notes(result)
    assert result.run.flagged and note.startswith("Most rows are exact repeats")
    (cluster,) = re.findall(r"--cluster (\w+)$", note)
    mended = cdspark.calibrate(path, **QUESTION, cluster=cluster)
    assert cluster == "loan_id" and not mended.run.flagged and not notes(mended)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (loans(scale=0.05), {}),
        (loans(40_000, digits=7), {}),
        (loans(40_000, digits=7), {"bucket_rows": 60_000}),
        (loans().assign(y=lambda own: own.p + np.sin(own.loan_id)), {}),
    ],
)
def test_rare_large_and_real_responses_get_it_too(ask, table, options):
    assert notes(ask.screen(joined(table), **QUESTION, **options))
    assert not notes(ask.screen(table, **QUESTION, **options))


def test_arrays_get_it(caplog):
    table = joined(loans())
    cdspark.cumulative(table.p, table.y, calibration=True)
    assert "exact repeats" in caplog.text


@pytest.mark.parametrize(
    "table",
    [
        *(loans(20_000, digits) for digits in (1, 2, 3, 4)),
        loans(20_000, 4, scale=0.03),
        loans(20_000, 3).assign(y=lambda own: own.p > 0.5),
        loans(20_000, 3).sort_values(["p", "y"]),
    ],
)
def test_coarse_scores_are_no_repeats(ask, table):
    assert not notes(ask.calibrate(table, **QUESTION))
