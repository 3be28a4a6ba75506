"""The report in headless Chromium."""

import shutil

import pytest

import cdspark
from tests.support import planted_table

pytestmark = pytest.mark.platform
HOSTILE = '</td><img src=x onerror="alert(1)"></script>$x^$'
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture
def page(require):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=require(shutil.which("chromium"), "Chromium"), args=QUIET
        )
        page, troubles = browser.new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happened: troubles.append(happened))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:")) or troubles.append(request),
        )
        yield page
        assert not troubles


def column(page, number):
    return page.locator(f"#all tbody tr:visible td:nth-child({number})").all_inner_texts()


def test_sorting_search_and_a_hostile_label(page, to_spark, tmp_path):
    table = planted_table().replace({"g": {"c": HOSTILE}})
    table.loc[:2, "g"] = "too few"
    result = cdspark.screen(to_spark(table), score="s", response="r", by="g")
    page.goto(result.report(tmp_path / "report.html").as_uri())

    assert column(page, 2)[0] == f"g = {HOSTILE}" and len(column(page, 2)) == 4
    assert HOSTILE in page.locator("h3").first.inner_text()
    assert "too few" not in page.content() and "1 with fewer than 10 rows" in page.inner_text(
        "#left-out"
    )
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    sizes = sorted(table.g.value_counts()[:4])
    for expected in (sizes[::-1], sizes):
        page.get_by_role("button", name="Rows").click()
        assert column(page, 4) == [f"{size:,}" for size in expected]
    page.fill("#search", "ONERROR")
    assert column(page, 2) == [f"g = {HOSTILE}"]

    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_100_000_subpopulations_stay_under_10_mb_and_say_what_is_left_out(page, spark, tmp_path):
    frame = spark.range(1_000_000).selectExpr(
        "rand(1) AS s", "rand(2) + int(id % 100000 < 30) AS r", "id % 100000 AS g"
    )
    result = cdspark.screen(frame, score="s", response="r", by="g")
    path = result.report(tmp_path / "report.html")
    page.goto(path.as_uri())
    assert (result.run.tested, page.locator("article img").count()) == (100_000, 10)
    assert path.stat().st_size < 10**7
    assert "98,000 that rank lower" in page.inner_text("#left-out")


def test_the_first_screen_links_each_finding_to_its_figure(page, spark, tmp_path):
    result = cdspark.screen(
        planted_table(size=40_000), score="s", response="r", by=["g", "upper(g) AS h"]
    )
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(result.report(tmp_path / "report.html").as_uri())
    link, folded = page.locator(".chart a").first, page.locator("#finding-1 details li").first
    assert link.bounding_box()["y"] < 400 and not folded.is_visible()
    link.click()
    page.locator("#finding-1 summary").click()
    assert page.url.endswith("#finding-1") and folded.inner_text().startswith("h = C: r is")
