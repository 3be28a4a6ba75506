"""Rows that are not data: totals, subtotals and further header rows. And merged cells."""

import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from pyspark.sql import functions as F

import cdspark
from cdspark.reading.totals.arithmetic import find_totals
from tests import literal
from tests.support import numbers_of

QUESTION = {"score": "p", "response": "returns", "trials": "sales"}


@pytest.fixture(scope="module")
def shops():
    """The last region has one shop."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"region": list("NNNNSSSSSWWWE"), "shop": list("abcdabcdeabcf")})
    table["p"], table["sales"] = rng.uniform(0.1, 0.3, 13).round(3), rng.integers(200, 2000, 13)
    return table.assign(returns=rng.binomial(table.sales, table.p))


def total(rows, **labels):
    sums = {"p": round(rows.p.mean(), 3), "sales": rows.sales.sum(), "returns": rows.returns.sum()}
    return pd.DataFrame([sums | labels])


def regions(shops):
    return shops.groupby("region", sort=False)


LAYOUTS = {
    "any name": lambda shops: [shops, total(shops, region="Konzern", shop="-")],
    "on top, in a late column": lambda shops: [total(shops, region="N", shop="Chain"), shops],
    "no name": lambda shops: [shops, total(shops)],
    "only numbers": lambda shops: [shops, total(shops, region="N", shop="a")],
    "under each block": lambda shops: [
        *(
            part
            for name, rows in regions(shops)
            for part in (rows, total(rows, region=f"∑ {name}"))
        ),
        total(shops, region="It's all"),
    ],
    "over each block": lambda shops: [
        part for name, rows in regions(shops) for part in (total(rows, shop=f"{name} area"), rows)
    ],
    "a rollup": lambda shops: [
        total(shops),
        *(total(rows, region=name) for name, rows in regions(shops)),
        shops.sample(frac=1, random_state=0),
    ],
}


def laid_out(shops, layout):
    return pd.concat(LAYOUTS[layout](shops), ignore_index=True)[list(shops)]


@pytest.fixture(scope="module")
def expected(spark, shops):
    return numbers_of(cdspark.calibrate(shops, **QUESTION))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_totals_are_left_out_and_named(shops, expected, layout):
    table = laid_out(shops, layout)
    result = cdspark.calibrate(table, **QUESTION)
    assert numbers_of(result) == literal.close(expected)
    assert f"Left out {len(table) - len(shops)} row" in result.run.notes[-1]


@pytest.mark.parametrize("kind", ["xlsx", "commas", pytest.param("spark", marks=pytest.mark.core)])
def test_every_source_loses_them_and_so_do_the_fetched_rows(to_spark, shops, tmp_path, kind):
    table = laid_out(shops, "under each block")
    source = {"xlsx": tmp_path / "a.xlsx", "commas": tmp_path / "a.csv"}.get(kind) or to_spark(
        table
    )
    table.to_excel(tmp_path / "a.xlsx", index=False)
    grouped = table.assign(sales=table.sales.map("{:,}".format).str.replace(",", "."))
    grouped.to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    kept = F.col("p") > 0.15 if kind == "spark" else "p > 0.15"
    decimal = "," if kind == "commas" else None
    result = cdspark.calibrate(source, **QUESTION, filter=kept, decimal=decimal)
    assert result.run.rows_used == shops[shops.p > 0.15].sales.sum()
    assert result.rows().count() == (shops.p > 0.15).sum()


def test_a_sum_under_single_rows_is_left_out_of_the_stored_run_too(to_spark, tmp_path):
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"p": rng.random(500).round(2), "y": rng.integers(0, 2, 500), "id": "x"})
    table = pd.concat([rows, pd.DataFrame([{"p": 0.5, "y": rows.y.sum(), "id": "Summa"}])])
    table.to_csv(tmp_path / "rows.csv", index=False)
    cdspark.calibrate(tmp_path / "rows.csv", score="p", response="y").write(tmp_path / "out")
    stored = cdspark.load(tmp_path / "out")
    assert stored.curve().zoom(scores=(0, 1)).n == 500
    assert to_spark(table).where(stored.condition()).count() == 500


def test_a_shop_called_total_stays_a_shop(shops, expected):
    named = shops.replace({"shop": {"f": "Total"}})
    result = cdspark.calibrate(named, **QUESTION)
    assert numbers_of(result) == literal.close(expected) and not result.run.notes
    with_sum = pd.concat([named, total(named, region="E", shop="Total")])
    assert numbers_of(cdspark.calibrate(with_sum, **QUESTION)) == literal.close(expected)


@pytest.mark.parametrize("apart", [{"filter": "shop IS NULL"}, {"dataset": "shop IS NULL"}])
def test_totals_that_the_question_keeps_apart_stay(spark, shops, apart):
    table = laid_out(shops, "no name")
    result = cdspark.calibrate(table, **QUESTION, **apart)
    assert result.run.rows_used == shops.sales.sum() * (1 + ("dataset" in apart))


def test_a_fault_in_an_unused_column_stops_no_run(spark, shops, tmp_path):
    rows = shops.assign(remark="é" * 30_000).to_csv(index=False).encode()
    (tmp_path / "a.csv").write_bytes(rows + b"N,z,0.2,10,2,\xe9\n")
    result = cdspark.calibrate(tmp_path / "a.csv", **QUESTION)
    assert result.run.rows_used == shops.sales.sum() + 10 and len(result.run.notes) == 1


def test_the_margins_of_a_cube_are_found():
    cells = np.random.default_rng(2).integers(20, 200, (5, 3)).astype(float)
    cube = np.pad(cells, (0, 1))
    cube[:-1, -1], cube[-1] = cells.sum(axis=1), [*cells.sum(axis=0), cells.sum()]
    order = np.random.default_rng(2).permutation(24)
    row, column = np.divmod(order, 4)
    found = find_totals([cube.ravel()[order]], [], [row, column], np.zeros(24, bool))
    assert (found == ((row == 5) | (column == 3))).all()


HONEST = {
    "small counts": lambda rng, size: [rng.geometric(0.5, size), rng.poisson(1, size)],
    "round numbers": lambda rng, size: [rng.integers(1, 5, size) * 100] * 2,
    "heavy tails": lambda rng, size: [(10 * rng.pareto(0.7, size)).round()],
    "a cycle": lambda rng, size: [np.arange(size) % 3 + 1.0, np.arange(size) % 3 * 7 + 7.0],
    "signed": lambda rng, size: [rng.integers(-9, 10, size), rng.normal(size=size).round(1)],
    "twice each": lambda rng, size: [np.repeat(rng.integers(1, 99, size), 2)[:size]],
    "events": lambda rng, size: [trials := rng.integers(5, 60, size), rng.binomial(trials, 0.9)],
    "a till": lambda rng, size: [
        net := rng.choice([9.99, 4.5, 20], size) * rng.integers(1, 4, size),
        (net * 0.19).round(2),
        (net * 1.19).round(2),
    ],
}


@pytest.mark.simulation
@pytest.mark.parametrize("kind", HONEST)
def test_chance_hardly_ever_makes_a_total(kind):
    rng, sizes, found = np.random.default_rng(7), [4, 6, 9, 15, 40, 300] * 100, 0
    for size in sizes:
        columns = [column * 1.0 for column in HONEST[kind](rng, size)]
        labels = [rng.integers(0, size // 3, size)]
        found += find_totals(columns, [], labels, np.zeros(size, bool)).any()
    assert found <= 1


ANSWERS = [[str(20 + row), str(row % 2), "ab"[row % 2]] for row in range(12)]
EXTRA_HEADERS = {
    "Qualtrics": [["Age?", "Late,\nor not?", "Which?"], ['{"ImportId":"QID1"}'] * 3],
    "SurveyMonkey": [["Open-Ended Response", "Response", "Response"]],
    "units": [["years", "(0/1)", ""]],
}


@pytest.mark.parametrize("ending", ["csv", "tsv.zip", "xlsx"])
@pytest.mark.parametrize("tool", EXTRA_HEADERS)
def test_further_header_rows_are_skipped(read, tmp_path, tool, ending):
    path, header = tmp_path / f"a.{ending}", ["score", "late", "group"]
    table = pd.DataFrame(EXTRA_HEADERS[tool] + ANSWERS, columns=header).assign(remark="checked")
    if ending == "xlsx":
        table.to_excel(path, index=False)
    else:
        table.to_csv(path, index=False, sep="," if ending == "csv" else "\t")
    rows, prepared = read(path)
    assert rows == read(pd.DataFrame(ANSWERS, columns=header))[0]
    assert f"{len(EXTRA_HEADERS[tool])} more header row" in " ".join(prepared.notes)


@pytest.mark.parametrize(
    "first",
    [["old", "1", "c"], ["old", "late", "a"], ["$5", "<5", "c"], ["Too few", "Too few", "c"]],
)
def test_a_bad_first_row_is_no_header(read, tmp_path, first):
    table = pd.DataFrame([first, *ANSWERS], columns=["score", "late", "group"])
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(cdspark.InputError, match="which is not a number"):
        read(tmp_path / "a.csv")


def merged_xls(path):
    sheet = (book := xlwt.Workbook()).add_sheet("rows")
    for column, name in enumerate(["score", "late", "group"]):
        sheet.write(0, column, name)
    for row in range(1, 5):
        sheet.write(row, 0, row), sheet.write(row, 1, 1)
    sheet.write_merge(1, 3, 2, 2, "a")
    book.save(path)


def merged_ods(path):
    """After another sheet, repeated empty rows and repeated cells."""

    def cell(value, more=""):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        return f'<table:table-cell office:value-type="{kind}" {more}><text:p>{value}</text:p></table:table-cell>'  # noqa: E501

    merged, covered = cell("a", 'table:number-rows-spanned="3"'), "<table:covered-table-cell/>"
    rows = [cell("score") + cell("late") + cell("group")]
    rows += [cell(1, 'table:number-columns-repeated="2"') + merged]
    rows += [cell(row) + cell(1) + covered * (row < 4) for row in (2, 3, 4)]
    empty = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    body = empty + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    other = f"<table:table-row>{merged}</table:table-row>"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="notes">{other}</table:table>'
            f'<table:table table:name="rows">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def merged_xlsb(path):
    """The fewest records of MS-XLSB that make a workbook."""

    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(body)])
            + body
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        return record(kind, struct.pack("<II", column, 0) + body)

    rows = [["score", "late", "group"], [1, 1, "a"], [2, 1], [3, 1], [4, 1]]
    sheet = record(129) + record(148, struct.pack("<4I", 0, 4, 0, 2)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(21))
        sheet += b"".join(cell(*entry) for entry in enumerate(row))
    sheet += record(146) + record(176, struct.pack("<4I", 1, 3, 2, 2)) + record(130)
    named = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("rows"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", record(131) + named + record(144) + record(132))
        archive.writestr("xl/worksheets/sheet1.bin", sheet)
        archive.writestr(
            "xl/_rels/workbook.bin.rels",
            '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin" Type="http://'
            'schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/></Relationships>',
        )


@pytest.mark.parametrize("write", [merged_xls, merged_ods, merged_xlsb])
def test_a_merged_cell_fills_its_rows_and_no_more(read, tmp_path, write):
    write(path := tmp_path / write.__name__.replace("_", "."))
    assert read(path)[0] == [(1, 1, "a"), (2, 1, "a"), (3, 1, "a"), (4, 1, None)]
