"""The package's layers import downward only."""

import ast
import sys

from tests.support import ROOT, run_process

LAYERS = [
    {
        "errors",
        "version",
        "baselines",
        "checks",
        "columns",
        "options",
        "records",
        "secrets",
        "wording",
    },
    {"maths"},
    {"spark"},
    {"plan"},
    {"reading"},
    {"storage", "plots"},
    {"report"},
    {"api"},
    {"cli"},
]
FORBIDDEN = {
    "maths": {"pyspark", "matplotlib"},
    "plan": {"matplotlib"},
    "plots": {"pyspark"},
    "report": {"pyspark"},
}


def test_imports_point_downward():
    height = {name: index for index, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "cdspark").rglob("[a-z]*.py"):
        own = path.relative_to(ROOT / "cdspark").with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    package, *below = f"{getattr(node, 'module', '')}.{alias.name}".strip(
                        "."
                    ).split(".")
                    assert package not in FORBIDDEN.get(own, ()), path
                    assert package != "cdspark" or height[below[0]] <= height[own], path


def test_importing_and_help_load_nothing_heavy():
    script = (
        "import sys, cdspark, cdspark.cli.main as cli; cli.main(['screen', '--help']);"
        "assert not {'numpy', 'pyspark', 'matplotlib'} & set(sys.modules)"
    )
    assert "--subpopulation NAME=SQL" in run_process(sys.executable, "-c", script, cwd=ROOT).stdout


def test_arrays_work_without_pyspark_and_the_rest_says_what_to_install():
    script = (
        "import sys; sys.modules['pyspark'] = None; import cdspark, cdspark.cli.main as cli;"
        "print(cdspark.cumulative([1, 2], [1, 0], [0]).plot().get_xlabel()); "
        "sys.exit(cli.main(['demo']))"
    )
    done = run_process(sys.executable, "-c", script, cwd=ROOT, expect=1, MPLBACKEND="Agg")
    assert (
        "score" in done.stdout
        and "pip install pyspark" in done.stderr
        and "Traceback" not in done.stderr
    )


def test_missing_java_says_what_to_install(tmp_path):
    done = run_process(
        sys.executable,
        "-m",
        "cdspark",
        "history",
        "out",
        cwd=ROOT,
        expect=1,
        JAVA_HOME=str(tmp_path),
    )
    assert "Install Java 17" in done.stderr and "Traceback" not in done.stderr
