"""Draws the tutorial's pictures: a finding of its report, and that finding's drill-down."""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from playwright.sync_api import sync_playwright

import cdspark
from docs.example_tables import flights

HERE = Path(__file__).resolve().parent

with tempfile.TemporaryDirectory() as folder, chdir(folder), sync_playwright() as playwright:
    flights().to_csv("flights.csv", index=False)
    question = {"score": "dep_delay", "response": "late", "cluster": "month,day"}
    result = cdspark.screen("flights.csv", **question, by="carrier")
    result.write("carriers")
    result.drill_down("carrier", "MQ").savefig(HERE / "drill-down.png", dpi=90)

    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 980, "height": 800}, device_scale_factor=1.25)
    page.goto(result.report("report.html").resolve().as_uri())
    page.locator("#finding-1").screenshot(path=HERE / "finding.png")
