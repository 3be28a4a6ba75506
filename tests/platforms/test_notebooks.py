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
