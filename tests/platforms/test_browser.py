"""The report in headless Chromium."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import cdspark
from tests import in_memory
from tests.support import ROOT, day, nights, planted_table

pytestmark = pytest.mark.platform
HOSTILE = '</td><img src=x onerror="alert(1)"></script>$x^$'
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser(require):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=require(shutil.which("chromium"), "Chromium"), args=QUIET
        )


@pytest.fixture
def page(browser):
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
    page.goto(result.report(tmp_path / "report.html").as_uri() + "#all")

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
    page.goto(path.as_uri() + "#all")
    assert (result.run.tested, page.locator("article .body img").count()) == (100_000, 10)
    assert path.stat().st_size < 10**7
    assert "98,000 that rank lower" in page.inner_text("#left-out")


def flights(_):
    sample = ROOT / "cdspark" / "data" / "flights.csv.gz"
    question = {"score": "dep_delay", "response": "late", "auto": True, "exclude": "arr_delay"}
    return cdspark.screen(sample, **question)


def all_clear(_):
    return in_memory.screen(planted_table(shift=0), score="s", response="r", by="g")


def undecided_gate(_):
    table = planted_table(size=4000, shift=0)
    return in_memory.calibrate(table, score="s", response="r", by="g", tolerance=0.03)


def interaction(_):
    rng, size = np.random.default_rng(0), 12_000
    users = pd.DataFrame({"arm": rng.integers(0, 2, size)})
    users["device"] = rng.choice(["android", "ios", "web"], size)
    lift = np.where((users.arm == 1) & (users.device != "android"), 1.25, 1)
    users["revenue"] = lift * rng.lognormal(3, 0.6, size)
    arms = {"response": "revenue", "group": "arm = 1", "against": "arm = 0"}
    return in_memory.compare(users, **arms, by="device", interaction="ratio")


def pooled_night(folder):
    for date, rows in nights({"c": (3, 0.05)}, 10).groupby("day"):
        result = cdspark.calibrate(rows, score="s", response="r", by="g", as_of=date)
        result.write(folder / "out", diagrams=0, pool=28)
    return result


@pytest.mark.usefixtures("spark")
@pytest.mark.parametrize(
    ("run", "verdict", "unjudged", "since", "first_line"),
    [
        (flights, r"\d+ findings", "Dropped 2,821", "no earlier date", r"1\. \w+ = "),
        (all_clear, "No gap was found. A gap of under", "Nothing", "no earlier date", "g = a"),
        (
            undecided_gate,
            "Undecided against",
            "of the rows are undecided",
            "no earlier",
            "all rows",
        ),
        (interaction, "1 finding, where the effect", "Nothing", "no earlier", "device = android"),
        (
            pooled_night,
            "1 finding",
            "Nothing",
            f"over 10 dates, from {day(1)}",
            "g = c.*since about",
        ),
    ],
    ids=lambda own: getattr(own, "__name__", ""),
)
def test_the_first_screen_has_the_answer_with_no_script(
    browser, tmp_path, run, verdict, unjudged, since, first_line
):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto(run(tmp_path).report(tmp_path / "report.html").as_uri())
    said = {"h1": r"\?$", "#checked": "^Used", "#verdict": f"^{verdict}", "#unjudged": unjudged}
    said |= {"#since": since, "#chart li:not(.key)": first_line}
    for width, height in ((375, 667), (1280, 720)):
        page.set_viewport_size({"width": width, "height": height})
        bottom = 0
        for selector, pattern in said.items():
            element = page.locator(selector).first
            assert re.search(pattern, element.inner_text(), re.DOTALL), selector
            box = element.bounding_box()
            assert bottom <= box["y"] and box["y"] + box["height"] <= height, (selector, width)
            bottom = box["y"] + box["height"]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("document.documentElement.scrollHeight") < 4000


def test_a_link_unfolds_its_finding_and_paper_gets_the_listed_ones(page, tmp_path):
    rng, size = np.random.default_rng(0), 40_000
    table = pd.DataFrame({"p": rng.uniform(0.3, 0.7, size), "g": rng.integers(0, 40, size)})
    table["y"] = rng.random(size) < table.p + 0.2 * (table.g < 12) * (-1) ** table.g
    result = in_memory.calibrate(table, score="p", response="y", by="g")
    page.goto(result.report(tmp_path / "report.html", top=0).as_uri())
    seventh, last = (page.locator(f"#finding-{number} .brief") for number in (7, 12))
    assert page.locator("#finding-1 .brief").is_visible() and not seventh.is_visible()
    page.emulate_media(media="print")
    assert seventh.evaluate("own => own.checkVisibility()") and not page.is_visible("#search")
    page.emulate_media(media="screen")
    page.click("#chart summary")
    page.click('a[href="#finding-12"]')
    last.wait_for(timeout=5000)
