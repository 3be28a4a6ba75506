"""The manual's commands, as printed, each in a fresh process."""

import gzip
import re
import shlex

import pytest

from tests.support import CDSPARK, ROOT, run_process

pytestmark = pytest.mark.platform


@pytest.mark.parametrize("page", ["README.md", "docs/findings.md"])
def test_a_screen_of_the_flights(tmp_path, page):
    (line,) = re.findall(
        r"^cdspark (screen flights\.csv .*)$", (ROOT / page).read_text(), re.MULTILINE
    )
    sample = ROOT / "cdspark" / "data" / "flights.csv.gz"
    (tmp_path / "flights.csv").write_bytes(gzip.decompress(sample.read_bytes()))
    done = run_process(*CDSPARK, *shlex.split(line), cwd=tmp_path)
    assert (
        re.search(r"\d\. carrier = MQ: late is 27", done.stdout)
        and "nearly determines" not in done.stderr
    )
    assert len(list(tmp_path.glob("out/reports/*.html"))) == 1
