"""Vectors as scores, and responses that are names."""

import numpy as np
import pandas as pd
import pytest
from pyspark.ml import Pipeline
from pyspark.ml.classification import LogisticRegression
from pyspark.ml.feature import StringIndexer, VectorAssembler
from pyspark.ml.linalg import Vectors
from pyspark.sql import functions as F

import cdspark
from tests import literal
from tests.support import rows_of


def fitted(spark, kinds):
    """A model's output, and its classes in the order of their indices."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=240)
    codes = np.clip(np.round(x + rng.normal(size=240)) + 1, 0, len(kinds) - 1).astype(int)
    table = spark.createDataFrame(
        [(float(a), kinds[b]) for a, b in zip(x, codes, strict=True)], "x double, kind string"
    )
    stages = [
        StringIndexer(inputCol="kind", outputCol="label"),
        VectorAssembler(inputCols=["x"], outputCol="features"),
        LogisticRegression(maxIter=3),
    ]
    model = Pipeline(stages=stages).fit(table)
    return model.transform(table), model.stages[0].labels


def arrays_of(frame):
    rows = frame.collect()
    return np.array([row.probability for row in rows]), np.array([row.label for row in rows])


def calibrated(scores, responses):
    return literal.statistics(scores, responses * 1.0, [True] * len(scores), calibration=True)


@pytest.fixture(scope="module")
def three(spark):
    return fitted(spark, ["ant", "bee", "cow"])


@pytest.mark.core
def test_a_vector_of_two_means_its_second_entry(spark, command, tmp_path):
    frame, _ = fitted(spark, ["good", "bad"])
    chances, labels = arrays_of(frame)
    expected = calibrated(chances[:, 1], labels)
    frame.write.parquet(str(tmp_path / "scored"))
    for index, (score, response) in enumerate(
        [("probability", "kind"), ("probability[1]", "label")]
    ):
        flags = "--score", score, "--response", response, "--output", tmp_path / str(index)
        command("calibrate", tmp_path / "scored", *flags)
        literal.assert_agrees(cdspark.load(tmp_path / str(index)).curve().statistics, expected)
    screens = [
        cdspark.screen(frame, score=score, response="label", by="x > 0").top().kuiper.tolist()
        for score in ("probability", "probability[1]")
    ]
    assert screens[0] == screens[1]


@pytest.mark.parametrize(("response", "bucket_rows"), [("label", 7), ("kind", None)])
def test_classes_match_the_literal_method(three, response, bucket_rows):
    (frame, names), (chances, labels) = three, arrays_of(three[0])
    options = {"score": "probability", "response": response, "bucket_rows": bucket_rows}
    top = cdspark.calibrate(frame, classes="top", **options).curve()
    literal.assert_agrees(top.statistics, calibrated(chances.max(1), chances.argmax(1) == labels))
    each = rows_of(cdspark.calibrate(frame, classes="each", **options))
    assert len(each) == 3
    for index, name in enumerate(names):
        literal.assert_agrees(
            each[name, None, None], calibrated(chances[:, index], labels == index)
        )


def test_every_form_of_a_vector_gives_the_same(spark, tmp_path):
    chances = [[0.0, 0.25, 0.75], [0.5, 0.5, 0.0], [0.0, 1.0, 0.0], None, [0.125, 0.125, 0.75]]
    table = pd.DataFrame({"p": chances, "y": [2, 1, 1, 0, None]})
    sparse = [
        (own and Vectors.sparse(3, {at: value for at, value in enumerate(own) if value}), label)
        for own, label in zip(chances, [2, 1, 1, 0, None], strict=True)
    ]
    table.to_csv(tmp_path / "p.csv", index=False)
    vectors = spark.createDataFrame(sparse, ["p", "y"])
    bare = vectors.select(F.unwrap_udt("p").alias("p"), "y")
    for source in (table, vectors, bare, tmp_path / "p.csv"):
        result = cdspark.calibrate(source, score="p", response="y", classes="top")
        assert result.run.dropped == {"missing_score": 1, "missing_response": 1}
        # Of two equal classes the first is the top one, as for Spark ML's prediction.
        assert result.curve().observed == pytest.approx(2 / 3)
        assert result.curve().score.tolist() == [0.5, 0.75, 1.0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "has 3 entries.*--classes top"),
        ({"classes": "top", "score": "rawPrediction"}, "must hold probabilities that sum to 1"),
        ({"classes": "each", "response": "label + 1"}, "value 3.0, but the classes are numbered"),
        ({"classes": "top", "response": "upper(kind)"}, "Nothing names the classes"),
        ({"classes": "top", "response": "if(x > 2, 'elk', kind)"}, "'elk', which is none of"),
        ({"classes": "top", "score": "x"}, "needs a vector"),
        ({"classes": "top", "score": "if(x > 2, array(1d), array(.2, .3, .5))"}, "1 in another"),
        ({"outcome": "amount"}, "is a vector"),
    ],
)
def test_bad_classes_are_clear_errors(three, options, message):
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.calibrate(three[0], **{"score": "probability", "response": "label"} | options)


@pytest.mark.core
@pytest.mark.parametrize(
    ("values", "positive"),
    [
        (["good", "bad", " bad", "NA", None, "good"], "bad"),
        ([-1, 1, 1, None, None, -1], "1"),
        (["1", "2", "2.0", "", None, "1"], 2),
        (["no", "yes", "Yes", None, "n/a", "no"], True),
        ([True, False, False, None, None, True], "false"),
    ],
)
def test_positive_counts_one_value_and_keeps_missing_ones_missing(spark, values, positive):
    table = pd.DataFrame({"s": np.arange(6) / 8, "y": values})
    result = cdspark.calibrate(table, score="s", response="y", positive=positive)
    assert result.run.dropped == {"missing_response": 2}
    literal.assert_agrees(
        result.curve().statistics, calibrated([0, 1 / 8, 2 / 8, 5 / 8], np.array([0, 1, 1, 0]))
    )


@pytest.mark.parametrize(
    ("positive", "message"),
    [
        ("late", r"never 'late'.*values are 'good' \(2\), 'bad' \(1\)\.$"),
        ("Bad", "only in case"),
        (None, "'good', which is not a number.*--positive"),
    ],
)
def test_a_text_response_gets_its_remedy(spark, positive, message):
    table = pd.DataFrame({"s": [0.1, 0.2, 0.3], "y": ["good", "bad", "good"], "g": 1})
    with pytest.raises(cdspark.InputError, match=message):
        cdspark.screen(table, score="s", response="y", by="g", positive=positive)
