"""The labelled codes of Stata, SPSS and SAS files."""

import datetime
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pyspark.sql import functions as F

import cdspark
from tests import literal
from tests.support import sizes_of

LABELS = {
    "sex": {1: "Male", 2: "Female"},
    "vote": {1: "No", 2: "Yes", 8: "Don't know"},
    "region": {1: "North", 2: "South", 3: "Other", 4: "Other"},
}
QUESTION = {"score": "age", "response": "vote", "positive": "Yes"}


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    codes = {name: rng.choice(list(labels), 300) for name, labels in LABELS.items()}
    return pd.DataFrame({"age": rng.integers(18, 80, 300), **codes})


@pytest.fixture(scope="module")
def files(survey, tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    pyreadstat.write_dta(survey, folder / "poll.dta", variable_value_labels=LABELS)
    pyreadstat.write_sav(survey, folder / "poll.sav", variable_value_labels=LABELS)
    return {kind: folder / f"poll.{kind}" for kind in ("dta", "sav")}


@pytest.mark.parametrize("kind", ["dta", pytest.param("sav", marks=pytest.mark.core)])
def test_labels_and_codes_give_the_result_of_the_plain_table(spark, survey, files, kind):
    answered = survey[survey.vote != 8]
    plain = cdspark.cumulative(answered.age, answered.vote == 2, answered.sex == 2)
    for positive, missing in (("Yes", {"vote": "Don't know"}), (2, "vote=8"), (True, "don't know")):
        result = cdspark.screen(
            files[kind], score="age", response="vote", by="sex", positive=positive, missing=missing
        )
        assert result.curve("sex", "Female").kuiper == literal.close(plain.kuiper)
        assert result.curve("sex", 2).n == plain.n and len(result.run.notes) == 1


@pytest.mark.parametrize(
    ("condition", "same"),
    [
        ("sex = 'Female'", "sex == 2"),
        ("sex = 2 AND 'North' <> `region`", "sex == 2 and region != 1"),
        ("region >= 'South'", "region >= 2"),
        ("region = 'Other' OR sex='Male'", "region > 2 or sex == 1"),
        ("region NOT IN ('Other (3)', 'north', 2)", "region == 4"),
        (
            "region BETWEEN 'North' AND 'South' AND vote != \"Don't know\"",
            "region < 3 and vote < 8",
        ),
    ],
)
def test_sql_takes_labels_and_codes(read, survey, files, condition, same):
    rows, _ = read(files["dta"], **QUESTION, by="sex", filter=condition)
    assert sorted(row[0] for row in rows) == sorted(survey.query(same).age)


def test_groups_take_labels_and_their_conditions_work_on_the_codes(to_spark, survey, files):
    sides = {"group": "sex = 'Female'", "against": "sex = 1"}
    result = cdspark.compare(files["sav"], **QUESTION, **sides, by="region")
    women = survey[survey.sex == 2].region.value_counts()
    names = {1: "North", 2: "South", 3: "Other (3)", 4: "Other (4)"}
    assert sizes_of(result, "region") == women.rename(names).to_dict()
    assert to_spark(survey).where(result.condition("region", 3)).count() == women[3]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"filter": "sex = 'Femal'"}, "sex has no label 'Femal'. Its labels are 1 = Male, 2 = Fem"),
        ({"missing": "vote=Refused"}, "vote has no label 'Refused'"),
        ({"filter": "lower(sex) = 'female'"}, "compares the column itself"),
        ({"filter": "sex LIKE 'F%'"}, "compares the column itself"),
        ({"filter": lambda: F.col("sex") == "Female"}, "compares the column itself"),
        ({"filter": "region > 'Other'"}, "label of 3 and 4. Name one code"),
        ({"positive": "Sure"}, "is never 'Sure'.*Its labels are 1 = No, 2 = Yes"),
    ],
)
def test_a_label_that_cannot_be_found_is_refused(spark, files, keywords, message):
    keywords = {name: value() if callable(value) else value for name, value in keywords.items()}
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.screen(files["dta"], **QUESTION | keywords, by="sex")


def test_labels_survive_an_extended_missing_value_and_a_code_without_one(spark, survey, tmp_path):
    table = survey.assign(region=survey.region.astype(object).replace({4: "a"}))
    labels = {"region": {1: "North", 2: "South", "a": "Refused"}}
    path, missing = tmp_path / "poll.dta", {"region": ["a"]}
    pyreadstat.write_dta(table, path, variable_value_labels=labels, missing_user_values=missing)
    question = {"score": "age", "response": "vote = 2", "by": "region"}
    result = cdspark.screen(path, **question, missing="region=Refused")
    sizes = survey.region.value_counts()
    assert sizes_of(result, "region") == dict(
        zip(["North", "South", "3", None], sizes[[1, 2, 3, 4]], strict=True)
    )
    with pytest.raises(cdspark.InputError, match="Write region IS NULL"):
        cdspark.screen(path, **question, filter="region = 'Refused'")


def test_spss_text_has_labels_and_declared_missing_values(spark, survey, tmp_path):
    table, path = survey.assign(sex=survey.sex.map({1: "m", 2: "f"})), tmp_path / "poll.sav"
    labels = LABELS | {"sex": {"m": "Male", "f": "Female"}}
    pyreadstat.write_sav(table, path, variable_value_labels=labels, missing_ranges={"vote": [8]})
    named = {"by label": "sex = 'Female'", "by code": "sex = 'f'"}
    result = cdspark.screen(path, **QUESTION, by="sex", subpopulation=named)
    women = len(survey.query("sex == 2 and vote != 8"))
    assert sizes_of(result, "sex")["Female"] == women
    assert sizes_of(result, "(named)") == dict.fromkeys(named, women)


def test_sas_labels_come_from_the_catalog_beside_the_table(spark, survey, tmp_path):
    """The catalog was written with ReadStat, and has SEXFMT: 1 = Male, 2 = Female."""
    packed = Path(__file__).with_name("formats.sas7bcat.gz").read_bytes()
    (tmp_path / "formats.sas7bcat").write_bytes(gzip.decompress(packed))
    pyreadstat.write_xport(survey, tmp_path / "poll.xpt", variable_format={"sex": "SEXFMT"})
    question = {"score": "age", "response": "vote = 2", "by": "sex"}
    result = cdspark.screen(tmp_path / "poll.xpt", **question, filter="sex != 'Male' or age > 0")
    assert sizes_of(result, "sex") == survey.sex.map(LABELS["sex"]).value_counts().to_dict()


def test_a_measure_with_one_label_stays_a_number_and_gets_a_note(spark, survey, tmp_path):
    table, path = survey.assign(age=survey.age.mask(survey.index < 2, 81)), tmp_path / "poll.dta"
    pyreadstat.write_dta(table, path, variable_value_labels={"age": {81: "Not stated"}})
    result = cdspark.screen(path, score="age", response="vote = 2", by="sex")
    assert "81 = Not stated" in result.run.notes[1]
    assert result.run.notes[1].endswith("--missing 'age=Not stated'")
    ranged = cdspark.screen(path, score="sex", response="vote = 2", auto=True)
    assert "age (numbers: under" in " ".join(ranged.run.notes)


@pytest.mark.parametrize(
    ("name", "shown_as", "a_day", "epoch"),
    [
        ("a.dta", "%td", 1, "1960-01-01"),
        ("a.dta", "%tc", 86_400_000, "1960-01-01"),
        ("a.sav", "DATE11", 86_400, "1582-10-14"),
        ("a.xpt", "DATE9", 1, "1960-01-01"),
    ],
)
def test_an_impossible_date_is_missing(read, survey, tmp_path, name, shown_as, a_day, epoch):
    first = (datetime.date(1970, 1, 1) - datetime.date.fromisoformat(epoch)).days
    days = np.append(99_999_999, first + np.arange(299)) * float(a_day)
    write = {
        "dta": pyreadstat.write_dta,
        "sav": pyreadstat.write_sav,
        "xpt": pyreadstat.write_xport,
    }
    write[name[-3:]](survey.assign(born=days), tmp_path / name, variable_format={"born": shown_as})
    rows, prepared = read(tmp_path / name, score="age", response="vote", by="sex")
    assert len(rows) == 300 and len(prepared.notes) == 1
    rows, prepared = read(tmp_path / name, score="born", response="vote", by="sex")
    assert sorted(row[0] / 86_400 for row in rows) == list(range(299))
    assert "born has 1 value beyond any date" in prepared.notes[1]


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "L1", "windows-1252", "iso8859_15"])
def test_an_encoding_goes_by_pythons_names(read, survey, tmp_path, encoding):
    survey.assign(town="Genève").to_stata(tmp_path / "old.dta", version=114)
    rows, _ = read(tmp_path / "old.dta", score="age", response="vote", by="town", encoding=encoding)
    assert {row[2] for row in rows} == {"Genève"}
