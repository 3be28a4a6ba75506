import re

import pytest

from tests.support import ROOT, clean_environment

pytestmark = pytest.mark.platform


def test_the_notebooks_run_top_to_bottom(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebooks = [nbformat.read(path, 4) for path in sorted((ROOT / "notebooks").glob("*.ipynb"))]
    # One kernel spares two starts of Spark. Clearing its names keeps the notebooks independent.
    joined = nbformat.v4.new_notebook()
    for notebook in notebooks:
        sources = [
            "%reset -f",
            *(cell.source for cell in notebook.cells if cell.cell_type == "code"),
        ]
        joined.cells += map(nbformat.v4.new_code_cell, sources)
    NotebookClient(joined, timeout=600, kernel_name="python3").execute(
        cwd=str(tmp_path), env=clean_environment()
    )
    shown = [output.get("data", {}) for cell in joined.cells for output in cell.outputs]
    assert len(notebooks) == 4 and sum("image/png" in data for data in shown) == 7
    pages = "".join(data.get("text/html", "") for data in shown)
    assert "carrier = MQ: late is" in pages and "the gap is widest for probability" in pages
    assert "for day = :as_of against" in pages


def test_a_notebook_shows_no_stack_trace_for_bad_input(tmp_path, capfd):
    """The late decimal comma fails a task, which the run mends by itself."""
    import nbformat
    from nbclient import NotebookClient

    (tmp_path / "a.csv").write_text("p;y;n\n" + "1;1;2\n" * 2000 + "0,5;0;2\n0;Too few;2\n")
    ask = (
        "import cdspark\ncdspark.calibrate('a.csv', score='p', response='y / n', %s).run.rows_used"
    )
    # Unlike one that cdspark starts, the user's own session logs to the cell.
    start = "import pyspark.sql as s\nown = s.SparkSession.builder.master('local[1]').getOrCreate()"
    # The user's next job shows whether the log was left as it was.
    end = "own.range(3).count()\nimport os; os.write(2, b'END')"
    sources = start, ask % "missing='Too few'", ask % "seed=0", end
    cells = list(map(nbformat.v4.new_code_cell, sources))
    NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=300, allow_errors=True).execute(
        cwd=str(tmp_path), env=clean_environment()
    )
    # Java complains when the kernel is killed.
    logged = capfd.readouterr().err.partition("END")[0]
    shown = str([cell.outputs for cell in cells]) + logged
    assert "2001" in shown and 'give --missing "Too few"' in shown
    assert not re.search(r"Traceback|stacktrace|at org\.apache| INFO ", shown)
