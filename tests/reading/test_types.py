"""Values compare as what they are: quoted numbers, padded and collated text, and rarer types."""

import re

import numpy as np
import pandas as pd
import pyspark
import pytest

import cdspark
from tests.support import numbers_of, planted_table, rows_of, sizes_of

QUESTION = {"score": "s", "response": "r"}
since_spark_4 = pytest.mark.skipif(pyspark.__version__ < "4.1", reason="a type of Spark 4.1")


def test_quoted_numbers_in_json_are_numbers(spark, tmp_path):
    random = np.random.default_rng(0)
    table = planted_table(size=900).assign(
        sold=random.integers(5, 200, 900), upper=99, zip=random.choice(["007", "7"], 900)
    )
    table.to_csv(tmp_path / "rows.csv", index=False)
    table.astype(str).to_json(tmp_path / "rows.json", orient="records", lines=True)
    question = {"score": "s", "response": "sold <= upper", "by": "zip"}
    result = cdspark.calibrate(tmp_path / "rows.json", **question)
    assert result.curve().observed == pytest.approx((table.sold <= 99).mean())
    assert set(sizes_of(result, "zip")) == {"007", "7"}
    quoted, plain = (
        cdspark.calibrate(tmp_path / name, **QUESTION, auto=True)
        for name in ("rows.json", "rows.csv")
    )
    assert numbers_of(quoted) == pytest.approx(numbers_of(plain), nan_ok=True)


@pytest.mark.core
def test_char_columns_are_padded_as_in_sparks_own_sql(spark, to_spark):
    table = planted_table(size=400).assign(status=lambda own: own.r.map({0: "default", 1: "late"}))
    spark.sql("CREATE TABLE padded (s DOUBLE, r INT, g CHAR(3), status CHAR(7)) USING parquet")
    try:
        to_spark(table).write.insertInto("padded")
        for more in ({}, {"missing": "unknown"}):
            result = cdspark.calibrate(
                "padded",
                score="s",
                response="status IN ('late')",
                by="g",
                filter="g != 'a'",
                **more,
            )
            rest = table[table.g != "a"]
            assert result.curve().observed == pytest.approx(rest.r.mean())
            label = min(sizes_of(result, "g"))
            in_spark = spark.table("padded").where(result.condition("g", label))
            assert result.rows("g", label).count() == in_spark.count() == sum(rest.g == "b")
    finally:
        spark.sql("DROP TABLE padded")


@since_spark_4
def test_a_collation_makes_one_label_of_its_spellings(to_spark):
    table = planted_table(size=600)
    table["g"] = table.g.where(table.index % 3 > 0, table.g.str.upper())
    frame = to_spark(table).selectExpr("s", "r", "collate(g, 'UTF8_LCASE') AS g")
    result = cdspark.screen(frame, **QUESTION, by="g")
    expected = table.g.str.lower().value_counts().to_dict()
    assert sizes_of(result, "g") == expected
    in_spark = frame.where(result.condition("g", "c"))
    assert result.rows("g", "c").count() == in_spark.count() == expected["c"]


@since_spark_4
def test_shapes_are_passed_over_and_the_advice_for_variants_works(to_spark):
    table, point = planted_table(size=600), "X'0101000000000000000000F03F0000000000000040'"
    frame = to_spark(table).selectExpr(
        "*", f"st_geomfromwkb({point}) AS place", "parse_json(to_json(struct(g AS field))) AS v"
    )
    notes = " ".join(cdspark.screen(frame, **QUESTION, auto=True).run.notes)
    assert re.search("place.*a shape on a map", notes)
    with pytest.raises(cdspark.InputError, match="type geometry"):
        cdspark.screen(frame, **QUESTION, by="place")
    with pytest.raises(cdspark.InputError, match="type variant") as refusal:
        cdspark.screen(frame, **QUESTION, by="v")
    advice = re.search(r"variant_get\(.*\)", str(refusal.value))[0]
    rows = rows_of(cdspark.screen(frame, **QUESTION, by=advice))
    assert {key[2]: row["n"] for key, row in rows.items()} == table.g.value_counts().to_dict()


def test_a_broken_json_line_is_shown_and_its_remedy_works(read, tmp_path):
    record = '{"score": 1, "late": 0, "group": "a"}\n'
    (tmp_path / "rows.jsonl").write_text(record * 2 + record[:20])
    with pytest.raises(cdspark.InputError, match=r"Line 3 of \S+rows.jsonl") as refusal:
        read(tmp_path)
    option = re.search(r"--reader-option (\w+)=(\w+)", str(refusal.value)).groups()
    assert len(read(tmp_path, reader_options=dict([option]))[0]) == 2


def test_the_advice_for_json_that_spans_lines_works_and_loses_no_record(read, tmp_path):
    table = pd.DataFrame({"score": [1, 2], "late": 1, "group": "é"})
    table.to_json(tmp_path / "array.json", orient="records", indent=2)
    with pytest.raises(cdspark.InputError, match="--reader-option multiLine=true"):
        read(tmp_path)
    assert read(tmp_path, reader_options={"multiLine": "true"})[0] == [(1, 1, "é"), (2, 1, "é")]
    table.to_json(tmp_path / "lines.json", orient="records", lines=True)
    with pytest.raises(cdspark.InputError, match=r"lines\.json holds several JSON values"):
        read(tmp_path, reader_options={"multiLine": "true"})


@pytest.mark.parametrize("encoding", ["utf-16", "windows-1252"])
def test_json_in_another_encoding_is_named(read, tmp_path, encoding):
    (tmp_path / "rows.json").write_text('{"score": 1, "late": 0, "group": "café"}\n' * 2, encoding)
    with pytest.raises(cdspark.InputError, match=r"rows\.json is not in UTF-8"):
        read(tmp_path)
