"""What keeps the source easy to read, and the project's files in step with it."""

import ast
import re
import sys
from collections import Counter

import yaml

import cdspark
from cdspark import baselines, outcomes
from cdspark.plan.wire.parcels import Kind
from tests.support import ROOT, run_process
from tests.test_layers import MODULES

KINDS = {*baselines.COMMANDS, *outcomes.NAMES}
KIND_CLASSES = {
    node.name
    for module, tree in MODULES.items()
    if module.startswith(("cdspark.baselines", "cdspark.outcomes"))
    for node in tree.body
    if isinstance(node, ast.ClassDef)
}


def nodes_of(kind):
    for module, tree in MODULES.items():
        yield from ((module, node) for node in ast.walk(tree) if isinstance(node, kind))


def repeated(names):
    return {name for name, times in Counter(names).items() if times > 1}


def test_no_function_is_over_60_lines():
    def length(node):
        """Without its docstring."""
        first = node.body[0]
        described = first.end_lineno - first.lineno + 1 if ast.get_docstring(node) else 0
        return node.end_lineno - node.lineno + 1 - described

    lengths = {(module, node.name): length(node) for module, node in nodes_of(ast.FunctionDef)}
    assert not {function for function, lines in lengths.items() if lines > 60}


def test_no_two_public_classes_have_the_same_name():
    assert not repeated(node.name for _, node in nodes_of(ast.ClassDef) if node.name[0] != "_")


def asks_the_kind(node):
    if isinstance(node, ast.Call):
        is_test = getattr(node.func, "id", "") in ("isinstance", "issubclass")
        return is_test and bool(KIND_CLASSES & set(re.findall(r"\w+", ast.unparse(node))))
    text = ast.unparse(node)
    names_one = any(repr(kind) in text for kind in KINDS) or "outcomes.NAMES" in text
    return names_one and re.search(r"command|outcome|predicts|baseline", text) is not None


def test_the_kind_of_baseline_or_outcome_is_hardly_ever_asked():
    asking = {
        module
        for module, node in nodes_of(ast.Compare | ast.Call)
        if not module.startswith(("cdspark.baselines", "cdspark.outcomes")) and asks_the_kind(node)
    }
    assert asking == {"cdspark.api.arrays", "cdspark.reading.auto.chooser", "cdspark.storage.entry"}


def test_the_table_of_parcels_has_every_kind():
    assert re.findall(r"^ *\| ([A-Z_]+) \|", Kind.__doc__, re.MULTILINE) == list(Kind.__members__)


def test_the_paths_in_the_guides_exist():
    for page in ("CONTRIBUTING.md", "docs/architecture.md", "docs/plan.md"):
        paths = re.findall(r"`(\w+(?:/\w+)+(?:\.py)?)`", (ROOT / page).read_text())
        missing = [
            path
            for path in paths
            if not any((root / path).exists() for root in (ROOT, ROOT / "cdspark"))
        ]
        assert paths and set(missing) <= {"outcomes/duration.py"}, page


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == cdspark.__version__


def test_ci_fails_a_test_that_skips_for_want_of_a_program(tmp_path):
    (tmp_path / "test_lacking.py").write_text(
        "import pytest\n"
        "from tests.support import NO_CASES\n"
        "def test_program(): pytest.skip('no such program')\n"
        "def test_cases(): pytest.skip(NO_CASES)\n"
    )
    (tmp_path / "test_library.py").write_text("import pytest\npytest.importorskip('no_such')\n")
    pytest = (
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "tests.conftest",
        "--continue-on-collection-errors",
    )
    done = run_process(*pytest, cwd=tmp_path, expect=1, CI="true", PYTHONPATH=str(ROOT))
    assert "1 failed, 1 skipped, 1 error" in done.stdout
