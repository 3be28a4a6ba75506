import gc
import importlib.util
import os
import sys
from types import SimpleNamespace

import matplotlib
import pytest

import cdspark
from cdspark.baselines import COMMANDS
from cdspark.cli.main import main
from cdspark.spark.caches import Caches
from cdspark.spark.memory import keep_freed_memory
from cdspark.spark.session import get_spark
from cdspark.spark.session_settings import local_settings
from tests import in_memory
from tests.receiver import Receiver
from tests.support import NO_CASES, QUICK_JAVA

matplotlib.use("Agg")
keep_freed_memory()
if importlib.util.find_spec("py4j"):  # a client of Spark Connect alone has none
    importlib.import_module("tests.quick_py4j").remember_lookups()
ANSI = "spark.sql.ansi.enabled"
JDBC_DRIVER = "/usr/share/java/postgresql.jar"


def pytest_addoption(parser):
    parser.addoption(
        "--switch-ansi",
        action="append",
        default=[],
        metavar="FOLDER",
        help="run its core tests on Spark in the other ANSI mode as well",
    )
    parser.addoption("--connect", action="store_true", help="talk to Spark through Spark Connect")


def pytest_generate_tests(metafunc):
    if metafunc.definition.nodeid.startswith(tuple(metafunc.config.getoption("--switch-ansi"))):
        switched = pytest.param(True, marks=pytest.mark.switched, id="other ANSI mode")
        metafunc.parametrize("_ansi_mode", [pytest.param(False, id=""), switched], indirect=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.spark)

    def is_wanted(item):
        marks = {mark.name for mark in item.iter_markers()}
        return "switched" not in marks or {"core", "spark"} <= marks

    items[:] = filter(is_wanted, items)


def pytest_collection_finish():
    # Otherwise each full collection of garbage walks through every imported module again.
    gc.freeze()


def _failed_if_mendable(report):
    """CI installs all that a test can lack, except the reference cases."""
    if os.environ.get("CI") and report.skipped and NO_CASES not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"CI allows no skip: {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_mendable((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_mendable((yield))


@pytest.fixture(scope="session")
def spark(request, tmp_path_factory):
    """The one session that all tests share."""
    settings = {
        "spark.driver.memory": "3g",
        "spark.driver.defaultJavaOptions": f"-XX:+UseParallelGC {QUICK_JAVA}",
        # Tests plan the same queries again and again, and nobody reads the plans that Spark logs.
        "spark.sql.codegen.cache.maxEntries": "3000",
        "spark.sql.ui.explainMode": "simple",
        # Compiling a tiny query takes longer than running it. The platforms' tests do compile.
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.codegen.factoryMode": "NO_CODEGEN",
        "spark.python.daemon.module": "tests.daemon",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "America/Los_Angeles",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    if os.path.exists(JDBC_DRIVER):
        settings["spark.driver.extraClassPath"] = JDBC_DRIVER
    if request.config.getoption("--connect"):
        from pyspark.sql import SparkSession

        os.environ["PYSPARK_PYTHON"] = sys.executable
        # Connect starts its workers in a folder of its own, where `tests` cannot be imported.
        del settings["spark.python.daemon.module"]
        settings = local_settings() | settings | {"spark.connect.grpc.binding.address": "127.0.0.1"}
        session = (
            SparkSession.builder.remote(settings.pop("spark.master"))
            .config(map=settings)
            .getOrCreate()
        )
    else:
        session = get_spark(settings)
    yield session
    session.stop()


@pytest.fixture(scope="session")
def to_spark(spark, tmp_path_factory):
    """A pandas table as a Spark DataFrame over Parquet, which no Python worker has to feed."""

    def convert(table):
        path = tmp_path_factory.mktemp("table") / "rows.parquet"
        table.to_parquet(path, index=False, coerce_timestamps="us")
        return spark.read.parquet(str(path))

    return convert


@pytest.fixture
def ask(request):
    """`screen`, `calibrate` and `compare` for a pandas table: in memory, unless marked `spark`."""
    if not request.node.get_closest_marker("spark"):
        return in_memory
    to_spark = request.getfixturevalue("to_spark")

    def on_spark(command):
        return lambda table, **keywords: getattr(cdspark, command)(to_spark(table), **keywords)

    return SimpleNamespace(**{command: on_spark(command) for command in COMMANDS})


@pytest.fixture
def setting(spark):
    """Change a setting of the session, for one test."""
    before = {}

    def change(name, value):
        before.setdefault(name, spark.conf.get(name, None))
        spark.conf.set(name, value)

    yield change
    for name, value in before.items():
        spark.conf.unset(name) if value is None else spark.conf.set(name, value)


@pytest.fixture(autouse=True)
def _ansi_mode(request):
    """Switching the mode of a running Spark spares the start of another."""
    if getattr(request, "param", False):
        is_on = request.getfixturevalue("spark").conf.get(ANSI) == "true"
        request.getfixturevalue("setting")(ANSI, str(not is_on).lower())


@pytest.fixture
def compiled(setting):
    """For a test of so many rows that compiling its queries pays."""
    setting("spark.sql.codegen.wholeStage", "true")
    setting("spark.sql.codegen.factoryMode", "FALLBACK")


@pytest.fixture
def remote(setting, tmp_path_factory):
    """The local folder behind viewfs:///data, which stands in for a remote file system."""
    folder = tmp_path_factory.mktemp("remote")
    setting("fs.viewfs.impl.disable.cache", "true")
    setting("fs.viewfs.mounttable.default.link./data", folder.as_uri())
    return folder


@pytest.fixture
def receiver():
    with Receiver() as server:
        yield server


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr(Caches, "keep", lambda self, frame, **_: frame)


@pytest.fixture
def command(spark, capsys):
    """Run the command line in this process, check its status, and return what it printed."""

    def run(*arguments, expect=0):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert status == expect, printed.err
        assert "\tat " not in printed.err and "Traceback" not in printed.err
        return printed

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
