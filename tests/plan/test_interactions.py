"""Two groups with no score, and the subpopulations whose effect is not as elsewhere."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cdspark
from cdspark.alerts import known
from tests import in_memory
from tests.support import rows_of

ARMS = {"response": "y", "group": "treated", "against": "NOT treated"}
LEVELS = {"de": 20, "in": 5, "us": 30}


def experiment(size=12_000, on_android=1.0, shares=(0.5, 0.5, 0.5), seed=0):
    """The treatment multiplies by 1.25 except on Android. `shares` are treated in each country."""
    random = np.random.default_rng(seed)
    country, device = random.integers(0, 3, size), random.choice(["android", "ios", "web"], size)
    treated = random.random(size) < np.array(shares)[country]
    usual = np.array(list(LEVELS.values()))[country] * random.lognormal(0, 0.4, size)
    usual *= np.where(device == "android", 0.5, 1)
    lift = np.where(treated, np.where(device == "android", on_android, 1.25), 1)
    columns = {"country": np.array(list(LEVELS))[country], "device": device, "treated": treated}
    y = usual * lift * random.lognormal(0, 0.2, size)
    return pd.DataFrame(columns | {"before": usual.round(), "y": y})


def test_with_no_score_it_is_the_plain_comparison():
    table = experiment()
    ours, theirs = table.y[table.treated], table.y[~table.treated]
    welch = stats.ttest_ind(ours, theirs, equal_var=False).confidence_interval()
    result = in_memory.compare(table, **ARMS, by="device")
    for curve in (
        result.curve(),
        cdspark.cumulative(None, table.y, table.treated, against=~table.treated),
    ):
        assert curve.mean_deviation == pytest.approx(ours.mean() - theirs.mean())
        assert (curve.deviation_low, curve.deviation_high) == pytest.approx(welch, rel=1e-3)
    assert not re.search("similar|overlap|raw", result.top(1).finding[0])
    with pytest.raises(cdspark.InputError, match="With no score"):
        result.curve().zoom(fraction=0.5)


def test_a_measure_from_before_narrows_the_interval():
    plain, matched = (
        in_memory.compare(experiment(), **ARMS, score=score).curve() for score in ((), "before")
    )
    widths = [own.deviation_high - own.deviation_low for own in (plain, matched)]
    assert widths[1] < widths[0] / 2


@pytest.mark.parametrize("kind", ["difference", "ratio"])
def test_the_effect_elsewhere_is_mantel_and_haenszels_and_the_test_is_walds(kind):
    table = experiment(on_android=1.1, shares=(0.3, 0.5, 0.6))
    cells = table.groupby(["device", "treated"]).y.agg(["mean", "sem", "size"]).unstack()
    weight = cells["size"].prod(axis=1) / cells["size"].sum(axis=1)
    others = weight.drop("android") / weight.drop("android").sum()
    means, errors = (
        {"here": own.loc["android"], "there": own.drop("android").mul(others, axis=0)}
        for own in (cells["mean"], cells["sem"])
    )
    means["there"], errors["there"] = means["there"].sum(), (errors["there"] ** 2).sum() ** 0.5
    if kind == "ratio":
        errors = {place: errors[place] / means[place] for place in means}
        means = {place: np.log(own) for place, own in means.items()}
    here, there = (own[True] - own[False] for own in means.values())
    error = np.linalg.norm(list(errors.values()))

    result = in_memory.compare(table, **ARMS, by="device", interaction=kind)
    row, back = (
        rows_of(result)[None, "device", "android"],
        np.exp if kind == "ratio" else np.asarray,
    )
    reach = 1.96 * np.linalg.norm(errors["there"])
    found = [row[f"effect_elsewhere{end}"] for end in ("", "_low", "_high")]
    assert found[0] == pytest.approx(back(there))
    assert found[2] - found[1] == pytest.approx(back(there + reach) - back(there - reach), rel=0.05)
    assert stats.norm.isf(row["p_value"] / 2) == pytest.approx(abs(here - there) / error, rel=0.05)
    implied = found[0] * row["expected"] if kind == "ratio" else found[0] + row["expected"]
    assert row["deviation_from_others"] == pytest.approx(row["observed"] - implied)


@pytest.mark.parametrize(
    "options", [{}, {"bucket_rows": 60_000}, {"score": "before"}, {"within": "country"}], ids=str
)
def test_one_odd_segment_is_one_finding_however_strong(options):
    table = experiment(200_000 if "bucket_rows" not in options else 70_000)
    result = in_memory.compare(
        table, **ARMS, by=["country", "device"], cross=2, interaction="ratio", **options
    )
    assert result.findings().subpopulation.tolist() == ["android"] and result.run.flagged > 4
    said = result.findings().finding[0]
    assert re.search(r"a ratio of [01]\.\d+ \(.*\); elsewhere the ratio is 1\.2\d+ \(", said)
    whole = rows_of(result)[None, None, None]
    assert (whole["flagged"], whole["status"]) == (False, "whole_population")


def test_two_values_are_one_finding():
    table = experiment().assign(is_android=lambda own: own.device == "android")
    result = in_memory.compare(table, **ARMS, by="is_android", interaction="ratio")
    assert result.top(2).p_value[0] == pytest.approx(result.top(2).p_value[1])
    assert result.findings().subpopulation.tolist() == ["true"]


def test_uneven_shares_raise_no_flag_and_their_note_mends_the_overall_effect():
    table, options = experiment(60_000, 1.25, (0.5, 0.8, 0.2)), {"by": ["country", "device"]}
    result = in_memory.compare(table, **ARMS, **options, interaction="ratio")
    assert not result.run.flagged and result.curve().actual_over_expected < 1
    (column,) = re.findall(r"--within (\w+)", " ".join(result.run.notes))
    mended = in_memory.compare(table, **ARMS, **options, interaction="ratio", within=column)
    assert mended.curve().actual_over_expected == pytest.approx(1.25, rel=0.02)
    assert not (mended.run.notes or mended.run.flagged)


def test_each_dataset_has_its_own_effect():
    table = experiment(on_android=1.25)
    table["y"] *= np.where(table.treated & (table.country == "in"), 2, 1)
    result = in_memory.compare(table, **ARMS, by="device", dataset="country", interaction="ratio")
    effects = {
        key[0]: row["effect_elsewhere"] for key, row in rows_of(result).items() if key[2] == "web"
    }
    assert effects == pytest.approx({"de": 1.25, "in": 2.5, "us": 1.25}, rel=0.06)
    assert not result.run.flagged


def test_events_in_one_segment_of_one_group_alone_are_told():
    table = experiment().assign(y=lambda own: (own.treated & (own.index % 9 == 0)) * 1.0)
    table.loc[(table.device == "web") & (table.index % 3 == 0), "y"] = 1.0
    result = in_memory.compare(table, **ARMS, by="device", interaction="ratio")
    assert result.run.flagged and "NOT treated has none" in " ".join(result.top().finding)


def test_news_goes_by_the_departure_and_not_by_the_effect():
    def flags(on_android):
        table = experiment(on_android=on_android)
        result = in_memory.compare(table, **ARMS, by="device", interaction="ratio", score="before")
        return result._analysis.flags()

    told = known.sift(flags(1.15), {}).known
    changes = [
        [change for _, change in known.sift(flags(own), told).news] for own in (1.12, 1.02, 1.4)
    ]
    assert changes == [[], ["doubled"], ["changed direction"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": ()}, "needs subpopulations"),
        ({"tolerance": 1}, "cannot be combined with --tolerance"),
        ({"test": "multiscale"}, "tests the mean effect"),
        ({"subpopulation": {"de": "country = 'de'"}}, "CONDITION AS name"),
        ({"response": "y - 5"}, "Give --interaction difference"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cdspark.InputError, match=message):
        in_memory.compare(experiment(200), **ARMS | {"by": "device"} | options, interaction="ratio")
