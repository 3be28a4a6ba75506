"""The manual's shape: its links, its length, and its glossary."""

import re

import pytest

from tests.manual import DOCS, RECIPES, assert_shown, blocks_of
from tests.support import ROOT

PAGES = sorted(DOCS.rglob("*.md"))


def words_in(pages):
    return sum(len(page.read_text().split()) for page in pages)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in (*PAGES, ROOT / "README.md", ROOT / "CONTRIBUTING.md"):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append((page.name, path, anchor))
    assert not broken


def test_the_readme_lists_every_page_and_has_the_tutorials_command():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in PAGES if f"({page.relative_to(ROOT)})" not in readme] == []
    (line,) = re.findall(r"^cdspark screen .*\n", readme, re.MULTILINE)
    assert ("sh", line) in blocks_of(DOCS / "tutorial.md")


def test_the_manual_stays_short():
    assert words_in([DOCS / "tutorial.md", *RECIPES]) < 5000
    assert words_in(PAGES) <= 24_600


@pytest.mark.parametrize("page", RECIPES, ids=lambda page: page.stem)
def test_a_recipe_is_one_screen_with_its_output_its_reading_and_its_trap(page):
    text = page.read_text()
    assert [own for own, _ in blocks_of(page)][-2:] == ["sh", "text"]
    assert "**How to read it.**" in text and text.count("**The trap.**") == 1
    assert len(text.splitlines()) <= 45


def test_the_glossary_begins_with_the_words_that_a_report_explains():
    first_part = (DOCS / "glossary.md").read_text().split("\n## ")[1]
    words = {"gap", "flag", "finding", "q-value", "Kuiper's statistic", "subpopulation"}
    assert words <= set(re.findall(r"\*\*(.*?)\*\*", first_part))


def test_shown_output_must_be_printed_and_in_order():
    assert_shown("a  b … d", "a b\nc d")
    with pytest.raises(AssertionError):
        assert_shown("d … a", "a b\nc d")
