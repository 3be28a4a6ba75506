"""A column for each class, matched to the labels by name."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import cdspark
from tests import literal

RNG = np.random.default_rng(0)
CHANCES, TRUTH = RNG.dirichlet([1, 2, 3], 300), RNG.integers(0, 3, 300)


def table_of(columns, labels):
    return pd.DataFrame(CHANCES, columns=columns).assign(label=np.array(labels, object)[TRUTH])


def assert_top_class(result):
    is_right = CHANCES.argmax(axis=1) == TRUTH
    expected = cdspark.cumulative(CHANCES.max(axis=1), is_right, calibration=True)
    assert result.curve().kuiper == literal.close(expected.kuiper)


@pytest.mark.parametrize(
    ("columns", "labels"),
    [
        (["P(Sea Lion)", "P(Seal)", "P(Sea Otter)"], ["sea_lion", "seal", "sea-otter"]),
        (["lowProb", "midProb", "highProb"], ["Low", "Mid", "High"]),
        (["p_B+", "p_B", "p_B-"], ["B+", "B", "B-"]),
        (["p_type_z", "p_type_y", "p_type_x"], ["type_z", "type_y", "type_x"]),
        (["p3", "p1", "p2"], [3, 1, 2]),
        (["prob1", "probtie", "prob2"], ["1", "tie", "2"]),
    ],
)
def test_the_order_of_the_scores_does_not_matter(spark, columns, labels):
    table, scores = table_of(columns, labels), [columns[index] for index in (2, 0, 1)]
    assert_top_class(cdspark.calibrate(table, score=scores, response="label", classes="top"))


@pytest.mark.parametrize("score", ["p_b,p_c,p_a", "array(p_b, `p_c`, p_a)"])
def test_one_text_can_list_them(spark, score):
    table = table_of(["p_a", "p_b", "p_c"], list("abc"))
    assert_top_class(cdspark.calibrate(table, score=score, response="label", classes="top"))


def test_numbers_are_indices_or_labelled_codes(spark, tmp_path):
    columns, question = ["p_a", "p_b", "p_c"], {"response": "label", "classes": "top"}
    assert_top_class(cdspark.calibrate(table_of(columns, [0, 1, 2]), score=columns, **question))
    coded, labels = table_of(columns, [2, 0, 1]), {"label": {2: "A", 0: "B", 1: "C"}}
    pyreadstat.write_sav(coded.infer_objects(), tmp_path / "a.sav", variable_value_labels=labels)
    assert_top_class(cdspark.calibrate(tmp_path / "a.sav", score=columns, **question))


@pytest.mark.core
def test_each_class_is_named_and_a_stored_run_finds_its_rows(spark, tmp_path):
    table = table_of(["p_a", "p_b", "p_c"], list("abc")).assign(g=np.arange(300) % 2)
    table.to_csv(tmp_path / "a.csv", index=False)
    question = {"score": ["p_c", "p_a", "p_b"], "response": "label", "classes": "each"}
    cdspark.calibrate(tmp_path / "a.csv", **question, auto=True).write(tmp_path / "out")
    stored = cdspark.load(tmp_path / "out")
    expected = cdspark.cumulative(table.p_b, table.label == "b", calibration=True)
    assert stored.curve(dataset="b").kuiper == literal.close(expected.kuiper)
    assert list(stored.run.names.by) == ["g"] and stored.rows("g", 1, dataset="b").count() == 150


def test_a_label_without_a_column_is_refused(spark):
    table = table_of(["p_a", "p_b", "p_c"], list("abd"))
    with pytest.raises(cdspark.InputError, match=r"'d', but no score is named after it.*'c'\]"):
        cdspark.calibrate(table, score=["p_a", "p_b", "p_c"], response="label", classes="top")
