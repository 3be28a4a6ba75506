"""The paper's captions and independently computed real cases, through Spark."""

import itertools

import pandas as pd
import pytest

import cdspark
from tests import literal
from tests.support import CASES, needs_cases, paper_calibration, rows_of

CAPTION = ["kuiper", "kuiper_over_sigma", "kolmogorov_smirnov", "kolmogorov_smirnov_over_sigma"]
REBUILT = {
    ("linear", 10000): [0.1031, 25.25, 0.09849, 24.12],
    ("linear", 1000): [0.1195, 9.256, 0.1195, 9.256],
    ("linear", 100): [0.1388, 3.399, 0.1388, 3.399],
    ("null", 10000): [0.004475, 1.226, 0.002627, 0.7194],
    ("null", 1000): [0.01886, 1.633, 0.01606, 1.391],
    ("null", 100): [0.03541, 0.9696, 0.0205, 0.5615],
}
ACS = {"score": "CAST(HINCP AS double) * ADJINC", "weight": "WGTP"}
REAL = {
    "flights": ("flights.csv.gz", {"score": "dep_delay", "response": "late"}),
    "acs_people": ("acs_households.csv.gz", ACS | {"response": "NP"}),
    "acs_language": ("acs_households.csv.gz", ACS | {"response": "LNGI = 2"}),
    "imagenet": ("imagenet_resnet101.csv.gz", {"score": "confidence", "response": "correct"}),
}


def four_digits(row):
    return [float(f"{row[name]:.4g}") for name in CAPTION]


def captions(prefix):
    table = pd.read_csv(CASES / "paper" / "expected.csv", index_col="case")
    return {case: list(row[CAPTION]) for case, row in table.iterrows() if case.startswith(prefix)}


def stacked(cases):
    return pd.concat(
        pd.read_parquet(CASES / "paper" / f"{case}.parquet").assign(case=case) for case in cases
    )


@pytest.mark.core
def test_the_six_calibration_figures_that_can_be_rebuilt(to_spark):
    table = pd.concat(
        paper_calibration(family, size).assign(family=f"{family}_", size=size)
        for family, size in REBUILT
    )
    found = rows_of(
        cdspark.calibrate(
            to_spark(table),
            score="score",
            response="response",
            dataset=["family", "size"],
            bucket_rows=3000,
        )
    )
    assert {
        case: four_digits(found["{}_,{}".format(*case), None, None]) for case in REBUILT
    } == REBUILT


@needs_cases
def test_all_twelve_calibration_captions(ask):
    expected = captions("calibration_")
    result = ask.calibrate(
        stacked(expected),
        score="score",
        response="response",
        dataset="case",
        bucket_rows=3000,
    )
    assert len(expected) == 12
    assert {key[0]: four_digits(row) for key, row in rows_of(result).items()} == expected


@needs_cases
def test_the_four_subpopulation_captions(ask):
    expected = captions("subpop_")
    result = ask.screen(
        stacked(expected).fillna({"weight": 1.0}),
        score="score",
        response="response",
        weight="weight",
        dataset="case",
        subpopulation={"paper": "member"},
        bucket_rows=9000,
    )
    assert len(expected) == 4
    assert {key[0]: four_digits(row) for key, row in rows_of(result).items()} == expected


@pytest.mark.slow
@needs_cases
@pytest.mark.parametrize(
    ("case", "ties"),
    [
        *itertools.product(REAL, ["match", "pool"]),
        pytest.param("acs_people", "match", marks=pytest.mark.spark),
    ],
)
def test_real_data_matches_extended_precision(ask, case, ties):
    expected = pd.read_csv(
        CASES / "real" / "expected.csv", dtype={"subpopulation": str}, float_precision="round_trip"
    )
    expected = expected[(expected.case == case) & (expected.ties == ties)]
    file, question = REAL[case]
    rows = pd.read_csv(CASES / "real" / file, float_precision="round_trip")
    result = ask.screen(
        rows.query("WGTP > 0 and HINCP > 0") if "WGTP" in rows else rows,
        **question,
        by=list(expected.by.unique()),
        ties=ties,
        bucket_rows=15_000,
        series="none",
    )
    found, names = rows_of(result), ["n", "kuiper", "kolmogorov_smirnov", "sigma"]
    assert len(expected) >= 4
    for row in expected.to_dict("records"):
        own = found[None, row["by"], row["subpopulation"]]
        assert [own[name] for name in names] == literal.close([row[name] for name in names]), row
    assert sum(result.run.dropped.values()) == (9430 if case == "flights" else 0)
