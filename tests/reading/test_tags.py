"""An array as a grouping: overlapping subpopulations, against a baseline with each row once."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

import cdspark
from tests.support import planted_table, rows_of

QUESTION = {"score": "s", "response": "r"}
TAGS = ("promo", "new", "it's")


@pytest.fixture(scope="module")
def table():
    """The group `c` is tagged promo. Some rows have a tag twice, a null one, or none."""
    table, random = planted_table(size=3000, shift=0.4), np.random.default_rng(1)
    others = [list(random.choice([*TAGS[1:], None], random.integers(0, 4))) for _ in table.index]
    tags = [[*own, *["promo"] * (g == "c")] for own, g in zip(others, table.g, strict=True)]
    return table.drop(columns="g").assign(
        tags=[own or [None, []][index % 2] for index, own in enumerate(tags)],
        site=random.choice(["x", "y"], len(table)),
        w=random.uniform(1, 2, len(table)),
    )


def has(table, tag):
    known = table.tags.map(lambda own: set(own or ()) - {None})
    return known.map(lambda own: tag in own if tag else not own)


@pytest.mark.parametrize("more", [pytest.param({}, marks=pytest.mark.core), {"bucket_rows": 700}])
def test_each_tag_is_a_subpopulation_of_all_rows(to_spark, table, more):
    frame = to_spark(table)
    result = cdspark.screen(frame, **QUESTION, weight="w", by=["tags", "site,tags"], **more)
    rows = {tuple(row["subpopulation_values"]): row for row in rows_of(result).values()}
    members = {(tag,): has(table, tag) for tag in (*TAGS, None)}
    members |= {
        (site, *key): own & (table.site == site) for key, own in members.items() for site in "xy"
    }
    assert rows.keys() == members.keys() and result.run.rows_used == len(table)
    for key, member in members.items():
        expected = cdspark.cumulative(table.s, table.r, member, weights=table.w)
        assert (rows[key]["n"], rows[key]["m"]) == (member.sum(), len(table))
        assert rows[key]["kuiper"] == pytest.approx(expected.kuiper, rel=1e-9)
    assert list(result.findings().subpopulation) == ["promo"]
    for by, key in (("tags", ["it's"]), ("tags", [None]), ("site,tags", ["x", "new"])):
        in_spark = frame.where(result.condition(by, key))
        assert result.rows(by, key).count() == in_spark.count() == members[tuple(key)].sum()


def test_tags_in_a_stored_comparison(to_spark, table, tmp_path):
    sides = {"group": "site = 'x'", "against": "site = 'y'"}
    result = cdspark.compare(to_spark(table), **QUESTION, **sides, by="tags")
    alone = cdspark.compare(table[has(table, "new")].drop(columns="tags"), **QUESTION, **sides)
    result.write(tmp_path)
    result.report(tmp_path / "report.html")
    stored = cdspark.load(tmp_path).curve("tags", "new")
    assert (stored.n, stored.kuiper) == (alone.curve().n, pytest.approx(alone.curve().kuiper))


def test_a_tag_that_lost_its_rows_is_named_and_auto_keeps_tags(to_spark, table):
    lost = table.assign(r=table.r.mask(has(table, "promo")))
    result = cdspark.calibrate(to_spark(lost), **QUESTION, by="tags", auto=True)
    assert rows_of(result)[None, "tags", "promo"]["status"] == "all_dropped"
    assert (None, "site", "x") in rows_of(result)


@pytest.mark.parametrize(
    "wrong",
    [
        lambda: {"by": "explode(tags) AS tag"},
        lambda: {"by": F.explode_outer("tags")},
        lambda: {"by": "site", "dataset": "EXPLODE (tags)"},
    ],
)
def test_a_generator_is_refused_with_the_remedy(to_spark, table, wrong):
    with pytest.raises(cdspark.InputError, match="once for each of its values") as refusal:
        cdspark.screen(to_spark(table), **QUESTION, **wrong())
    assert str(refusal.value).endswith("--by tags")


def test_what_arrays_cannot_do_is_refused(to_spark, table):
    frame = to_spark(table)
    with pytest.raises(cdspark.InputError, match="Only --by takes a whole array"):
        cdspark.screen(frame, **QUESTION, by="site", dataset="tags")
    with pytest.raises(cdspark.InputError, match="crosses two arrays"):
        cdspark.screen(frame, **QUESTION, by="tags,array(site) AS sites")


def test_the_advice_for_too_many_tags_works(to_spark):
    tags = [[f"id{index}", "promo" + "ab"[index % 2]] for index in range(400)]
    frame = to_spark(planted_table(size=400).assign(tags=pd.Series(tags)))
    with pytest.raises(cdspark.InputError, match="more than 300") as refusal:
        cdspark.screen(frame, **QUESTION, by="tags")
    _, advice = shlex.split(re.search('--by ".*"', str(refusal.value))[0])
    assert {key[2] for key in rows_of(cdspark.screen(frame, **QUESTION, by=advice))} == {
        "promoa",
        "promob",
    }
