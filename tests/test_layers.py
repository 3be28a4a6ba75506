"""The package's layers import downward only."""

import ast
import graphlib
import sys

from tests.support import ROOT, run_process

LAYERS = [
    {"arrow_types", "errors", "schema", "user_cache", "version"},
    {"maths"},
    {"outcomes"},
    {"kernels", "baselines"},
    {"options"},
    {"wording"},
    {"question"},
    {"spark"},
    {"plan", "reading", "storage", "plots"},
    {"results"},
    {"checks", "alerts"},
    {"run", "report"},
    {"reporting"},
    {"api"},
    {"cli"},
]
# A kernel asks the baseline, which answers in the kernels' records. No other neighbours may meet.
INTERLOCKED = {"kernels", "baselines"}
HEIGHT = {name: index for index, names in enumerate(LAYERS) for name in names}
FORBIDDEN = {
    **{name: {"pyspark", "matplotlib"} for name in ("maths", "outcomes", "question", *INTERLOCKED)},
    "plan": {"matplotlib"},
    "plots": {"pyspark"},
    "report": {"pyspark"},
}
# Members of pyspark, for what only the JVM can tell: plans, file systems and the class path.
FOREIGN = {"_jdf", "_jsparkSession", "_gateway", "_jvm", "_ensure_initialized"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in (ROOT / "cdspark").rglob("*.py")
    if path.name != "__main__.py"
}


def imported_names(tree):
    """Also those inside functions, and those for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (
                f"{getattr(node, 'module', '')}.{alias.name}".strip(".") for alias in node.names
            )


def test_imports_point_downward():
    for module, tree in MODULES.items():
        own = module.partition(".")[2].partition(".")[0]
        for name in imported_names(tree) if own else ():
            package, *below = name.split(".")
            assert package not in FORBIDDEN.get(own, ()), module
            assert package != "pyspark" or own != "plan" or ".on_spark." in module, module
            if package == "cdspark" and below[0] != own and {own, below[0]} != INTERLOCKED:
                assert HEIGHT[below[0]] < HEIGHT[own], (module, name)


def test_no_import_cycle():
    def module_of(name):
        return name if name in MODULES else name.rpartition(".")[0]

    graph = {
        module: set(map(module_of, imported_names(tree))) & set(MODULES)
        for module, tree in MODULES.items()
    }
    assert graph["cdspark.api.result"] >= {"cdspark.run.analysis", "cdspark.results.lookup"}
    graphlib.TopologicalSorter(graph).prepare()


def test_no_module_touches_anothers_private_members():
    def is_private(name):
        return name.startswith("_") and not name.endswith("__") and name not in FOREIGN

    for module, tree in MODULES.items():
        assert not any(is_private(name.rpartition(".")[2]) for name in imported_names(tree)), module
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                assert getattr(node.value, "id", None) in ("self", "cls"), (module, node.lineno)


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
