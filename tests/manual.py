"""Reading the manual's commands, and holding what it shows to what they print."""

import re

from tests.support import ROOT

DOCS = ROOT / "docs"
RECIPES = sorted((DOCS / "recipes").glob("*.md"))


def blocks_of(page):
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def assert_shown(shown, printed):
    """Apart from its spacing, and from whatever each … stands for."""
    rest = " ".join(printed.split())
    for part in filter(None, (" ".join(own.split()) for own in shown.split("…"))):
        assert part in rest, f"{part!r} is not in:\n{printed}"
        rest = rest.partition(part)[2]
