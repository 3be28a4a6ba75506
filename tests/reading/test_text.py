"""Text files in the forms that people bring must give the clean file's rows."""

import csv
import gzip
import io
import random

import pytest

import cdspark
from cdspark.reading.text.decoding import detect_encoding
from cdspark.reading.text.dialect import Dialect
from cdspark.spark import contents, paths
from tests import literal
from tests.support import numbers_of, on_spark

ROWS = [
    (1234.5, 1.0, "007"),
    (-0.25, 0.0, "7"),
    (3.0, 1.0, "NA"),
    (2e-05, 0.0, "Zürich"),
    (0.125, 1.0, 'say "hi", ok; a|b'),
    (1000000.0, 0.0, None),
]
EXPECTED = sorted(ROWS, key=repr)
HEADER = ("score", "late", "group")


def text(rows=ROWS, header=HEADER, number=repr, flag=lambda value: str(int(value)), **dialect):
    out = io.StringIO()
    writer = csv.writer(out, **{"lineterminator": "\n"} | dialect)
    writer.writerows([header, *((number(score), flag(late), group) for score, late, group in rows)])
    return out.getvalue()


def european(value):
    return f"{value:,.5f}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "clean": text().encode(),
    "semicolon with decimal commas": text(delimiter=";", number=european).encode(),
    "tab with CRLF and a BOM": text(delimiter="\t", lineterminator="\r\n").encode("utf-8-sig"),
    "bar with CR": text(delimiter="|", lineterminator="\r").encode(),
    "utf-16": text(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 big-endian without a BOM": text().encode("utf-16-be"),
    "windows-1252": text().encode("cp1252"),
    "gzip without its ending": gzip.compress(text(quoting=csv.QUOTE_ALL).encode()),
    "titles and empty rows": (
        "Late flights, by score\nExported,,\n\n" + text().replace("\n3", "\n\n,,\n3") + "\n \n"
    ).encode(),
    "a space after each delimiter": text(delimiter="\t").replace("\t", "\t ").encode(),
    "spaces": text(delimiter=" ").encode(),
    "aligned with spaces and tabs": "".join(
        f"  {line}  \n".replace("~", "  \t ")
        for line in text(delimiter="~", quoting=csv.QUOTE_ALL).splitlines()
    ).encode(),
    "R's row names": "".join(
        f'"{row}" ' * bool(row) + line
        for row, line in enumerate(text(delimiter=" ", quoting=csv.QUOTE_ALL).splitlines(True))
    ).encode(),
    "a dot for a missing number": (text() + ".,1,x\n1, .,x\n").encode(),
    "sep line": ("sep=;\n" + text(delimiter=";")).encode(),
    "backslash escapes": text().replace('""', '\\"').encode(),
    "thousands and spaces": text(
        number=lambda value: f" {value:,.5f}\u00a0", header=(" SCORE", "Late ", "group")
    ).encode(),
    "percent and words": text(
        number=lambda value: f"{value * 100:.3f}%", flag=lambda value: ["No", "TRUE"][int(value)]
    ).encode(),
    "exponents and missing": (
        text(number="{:E}".format)
        + "".join(f"{word},1,x\n" for word in ("", "NA", "n/a", "NULL", "NaN"))
    ).encode(),
}


@pytest.mark.parametrize(
    "form",
    [
        pytest.param(form, marks=[pytest.mark.core] * ("utf-16" in form or "semi" in form))
        for form in FORMS
    ],
)
def test_each_form_gives_the_clean_rows(read, tmp_path, form):
    (tmp_path / "rows.csv").write_bytes(FORMS[form])
    assert read(tmp_path / "rows.csv")[0] == EXPECTED


def test_a_long_field_is_read_and_other_readers_keep_their_limit():
    limit, long = csv.field_size_limit(), "a" * 200_000
    assert list(Dialect(None, False, ",").records([f"1,{long}"])) == [(1, ["1", long])]
    assert csv.field_size_limit() == limit < len(long)


def test_a_messy_file_gives_the_clean_files_statistics_and_says_what_it_found(spark, tmp_path):
    (tmp_path / "clean.csv").write_bytes(FORMS["clean"])
    (tmp_path / "_messy [1].txt").write_bytes(
        ("Title\n" + text(delimiter=";", number=european)).encode("cp1252")
    )
    clean, messy = (
        cdspark.screen(tmp_path / name, score="score", response="late", by="group")
        for name in ("clean.csv", "_messy [1].txt")
    )
    assert numbers_of(messy) == literal.close(numbers_of(clean))
    assert messy.run.notes == [
        "Read 1 text file: semicolon-separated, windows-1252, header on line 2. If accented "
        "letters look wrong, the text is not windows-1252: give --encoding.",
        "The score 'score' has decimal commas.",
    ]


@pytest.mark.parametrize("is_local", [True, False])
def test_a_folder_may_mix_column_orders_dialects_and_partitions(
    read, tmp_path, monkeypatch, is_local
):
    monkeypatch.setattr(paths, "runs_here", lambda spark: is_local)
    for day, name, content in (
        ("007", "_a.csv" if is_local else "a b.csv", b"score,late\n1.5,1\n"),
        ("7", "b.csv.gz", gzip.compress("Late;score\n0;2.5\n".encode("utf-16"))),
    ):
        (tmp_path / f"group={day}").mkdir()
        (tmp_path / f"group={day}" / name).write_bytes(content)
    (tmp_path / "_SUCCESS").touch()
    assert read(tmp_path)[0] == [(1.5, 1.0, "007"), (2.5, 0.0, "7")]


@pytest.mark.parametrize(
    ("last_line", "expected"),
    [
        on_spark(b'7,1,"two\nlines"\n', (7.0, 1.0, "two\nlines")),
        on_spark(b"7,1,Z\xfcrich\n", (7.0, 1.0, "Zürich")),
        (b'7,1,"5\x80"\n', (7.0, 1.0, "5€")),
        (b'"7,5",1,x\n', (7.5, 1.0, "x")),
    ],
)
def test_what_first_appears_far_down_the_file_is_still_read(read, tmp_path, last_line, expected):
    filler = contents.HEAD_BYTES // 50
    (tmp_path / "rows.csv").write_bytes(
        b"score,late,group\n" + (b"1,0," + b"a" * 50 + b"\n") * filler + last_line
    )
    rows = read(tmp_path / "rows.csv")[0]
    assert (len(rows), rows[-1]) == (filler + 1, expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("score,late,group\n1,0,a\n2,1\n", r"Line 3 of .*rows.csv has 2 fields.*'2,1'"),
        ("score,late,group\n1,0,a\n2,5,1,b\n3,0,c\n", r"Line 3 .* has 4 fields.*'2,5,1,b'"),
        ('score,late,group\n1,0,"a\n2,1,b\n', "starts on line 2 .* unclosed quote"),
        ('score,late,group\n"1,234",0,a\n12,1,b\n', "'1,234'.*--decimal"),
        ("score;late;group\n1.234;0;a\n12;1;b\n", "'1.234'.*--decimal"),
        ("score;late;group\n1.5;0;a\n2,5;1;b\n", "mixes decimal points and commas"),
        (
            "score,late,group\n1,0,a\n2d,1,b\n",
            "score 'score' has the value '2d', which is not a number",
        ),
        ("score,late,group\n01/02/2024,0,a\n", "'01/02/2024'.*to_date"),
        ("score,late,group,score\n1,0,a,2\n", "ambiguous"),
        ("PK\x03\x04", "damaged or locked"),
        ("", "empty"),
        ("0.5,1,a\n0.7,0,b\n", "Unknown column.*looks like data.*--columns"),
        # Neither has row names.
        ("score,late,group\n1,5,0,a\n7,5,1,b\n9,5,1,b\n", "has 4 fields"),
        ("score;late;group\n1;0;a;\n2;1;b;\n3;1;b;\n", "has 4 fields"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(read, tmp_path, content, message):
    (tmp_path / "rows.csv").write_text(content)
    with pytest.raises(cdspark.InputError, match=message):
        read(tmp_path / "rows.csv")


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (["1,234", "0.5"], {}, [0.5, 1234]),
        (["1,234", "0,5"], {}, [0.5, 1.234]),
        (["1,234", "2"], {"decimal": ","}, [1.234, 2]),
    ],
)
def test_the_column_or_an_option_settles_a_comma(read, tmp_path, values, options, expected):
    (tmp_path / "rows.tsv").write_text(
        "score\tlate\tgroup\n" + "".join(f"{value}\t1\ta\n" for value in values)
    )
    assert [row[0] for row in read(tmp_path / "rows.tsv", **options)[0]] == expected


def test_options_override_detection(read, tmp_path):
    (tmp_path / "rows.csv").write_bytes(
        "score~late~group\nscore~late~group~x\n1~0~Омск~y\n".encode("cp1251")
    )
    assert read(tmp_path / "rows.csv", delimiter="~", encoding="cp1251", skip_rows=1)[0] == [
        (1.0, 0.0, "Омск")
    ]


def test_a_column_with_no_value_compares_with_words_and_with_numbers(read, tmp_path):
    (path := tmp_path / "rows.csv").write_text("score,late,group,spare\n1,0,a,\n2,1,b,NA\n")
    rows, _ = read(path, filter="spare = 'x' OR spare + 1 > 0.5 OR (spare IS NULL AND score > 1)")
    assert [row[0] for row in rows] == [2]


def test_expressions_see_numbers_as_numbers_and_codes_as_text(read, tmp_path):
    (tmp_path / "rows.csv").write_text("a;b;zip\n10;9;007\n0,5;NA;007\n2;3;007\n4;1;7\n")
    rows = read(
        tmp_path / "rows.csv",
        score="a * 2",
        response="a > coalesce(b, 0)",
        by="a",
        filter="zip = '007'",
    )[0]
    assert rows == [(1.0, 1.0, "0,5"), (20.0, 1.0, "10"), (4.0, 0.0, "2")]


@pytest.mark.parametrize("seed", range(12))
def test_random_tables_in_random_dialects_read_back_equal(read, tmp_path, seed):
    rng = random.Random(seed)
    letters = "ab7 ,;|\t\"'é€" + "\n" * (seed % 3 == 0)
    rows = [
        (
            rng.randint(-(10**8), 10**8) / 32,
            float(rng.random() < 0.5),
            "".join(rng.choices(letters, k=rng.randint(1, 6))),
        )
        for _ in range(rng.randint(1, 25))
    ]
    content = rng.choice(["", "A title\n", "\n"]) + text(
        rows,
        number=rng.choice([european, "{:.5f}".format, "{:,.5f}".format]),
        delimiter=rng.choice(",;\t|"),
        lineterminator="\r\n" if "\n" in letters else rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    data = content.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path = tmp_path / rng.choice(["rows.csv", "rows.csv.gz"])
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    assert read(path)[0] == sorted(rows, key=repr)


def test_doubtful_labels_are_kept_and_pointed_out(spark, tmp_path):
    (tmp_path / "rows.csv").write_text("score,late,group\n1,0,a\n2,1,a \n3,1,Total\n")
    result = cdspark.screen(tmp_path / "rows.csv", score="score", response="late", by="group")
    assert result.run.subpopulations == 3
    assert result.run.notes[1:] == [
        "The label 'a ' has stray spaces, and counts as it is written.",
        "The label 'Total' may be a row of totals.",
    ]


@pytest.mark.parametrize("delimiter", [",", "\t", " ", "\x01"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_with_no_header_keeps_its_first_row(read, tmp_path, delimiter, encoding):
    content = text(delimiter=delimiter).partition("\n")[2]
    (tmp_path / "000000_0").write_text(content, encoding=encoding)
    rows, prepared = read(tmp_path, columns="score, late,group")
    assert rows == EXPECTED and "no header" in prepared.notes[0]


def test_columns_skip_an_equal_header_and_must_fit(read, tmp_path):
    (tmp_path / "rows.csv").write_bytes(FORMS["clean"])
    assert read(tmp_path, columns=HEADER)[0] == EXPECTED
    assert read(tmp_path, columns="a,late,group", score="a", skip_rows=1)[0] == EXPECTED
    with pytest.raises(cdspark.InputError, match="has 3 fields, but --columns has 4"):
        read(tmp_path, columns=[*HEADER, "more"])


def test_a_first_row_that_is_used_as_a_header_gets_a_warning(read, tmp_path):
    (tmp_path / "rows.csv").write_text("0.5,1,a\n0.7,0,b\n")
    assert "looks like data" in read(tmp_path, score="0.5", response="1", by="a")[1].notes[1]


@pytest.mark.parametrize(
    ("encoding", "labels", "is_far_down"),
    [
        *(("cp1251", "да нет", False), ("gbk", "男", False), ("euc-kr", "서울 부산", False)),
        *(("cp932", "テスト 東京", is_far_down) for is_far_down in (False, True)),
    ],
)
def test_other_code_pages_are_refused_with_their_reading(
    read, tmp_path, encoding, labels, is_far_down
):
    filler = f"1,0,{'a' * 50}\n" * (contents.HEAD_BYTES // 50 * is_far_down)
    rows = filler + "".join(f"2,1,{own}\n" for own in labels.split())
    (tmp_path / "rows.csv").write_bytes(f"score,late,group\n{rows}".encode(encoding))
    with pytest.raises(cdspark.InputError, match=f"--encoding.*{encoding} gives '{labels}'"):
        read(tmp_path)
    assert {row[2] for row in read(tmp_path, encoding=encoding)[0]} - {"a" * 50} == set(
        labels.split()
    )


@pytest.mark.parametrize(
    "label",
    [
        *(
            "é",
            "Zürich",
            "São João",
            "ação",
            "Þórshöfn",
            "Hämeenlinnassa päättää",
            "œuf",
            "Å",
            "£5",
        ),
        *(
            "5\xa0€",
            "«\xa0été\xa0»",
            "m²",
            "20°C",
            "l’été",
            "¿Qué?",
            "10–20",
            "½",
            "Größe",
            "µg/m³",
            "€€€€",
            "£–££",
        ),
    ],
)
def test_short_western_text_is_taken_as_windows_1252(label):
    assert detect_encoding(f"a,b\n1,{label}\n".encode("cp1252"), "rows") == "windows-1252"


@pytest.mark.core
@pytest.mark.parametrize(("encoding", "is_remote"), [("utf-8", False), ("utf-16", True)])
def test_many_partitions_are_one_read_and_keep_their_labels(read, remote, encoding, is_remote):
    folders = {"007": "007", "a b+c": "a b+c", "10%3A00": "10:00", "5%": "5%", "x=y": "x=y"}
    folders |= {"__HIVE_DEFAULT_PARTITION__": None, "%C3%A9%2525": "é%25"}
    folders |= {} if is_remote else {"[1:2]": "[1:2]"}
    for score, folder in enumerate(folders):
        file = remote / "group=above" / f"day={score}" / f"group={folder}" / "rows.csv"
        file.parent.mkdir(parents=True)
        file.write_text(f"Exported on day {score}\nscore,late\n{score},1\n", encoding=encoding)
    root = f"{'viewfs:///data' if is_remote else remote}/group=above"
    rows, prepared = read(root, filter="day > 0 OR score = 0")
    assert rows == [(float(score), 1.0, label) for score, label in enumerate(folders.values())]
    assert "Union" not in prepared.rows.frame._jdf.queryExecution().analyzed().toString()


def test_a_run_of_spaces_is_a_gap_unless_it_stands_for_an_empty_field(read, tmp_path):
    (tmp_path / "rows.txt").write_text("score  late group\n1 0  a\n2  1 b\n")
    assert read(tmp_path)[0] == [(1.0, 0.0, "a"), (2.0, 1.0, "b")]
    (tmp_path / "rows.txt").write_text("score group late\n1  0\n2 b 1\n")
    assert read(tmp_path)[0] == [(1.0, 0.0, None), (2.0, 1.0, "b")]
