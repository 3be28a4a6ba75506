"""What a notebook shows for a result. It is static, and has no script."""

from collections.abc import Sequence

from cdspark.plots.subject import Subject
from cdspark.report.rendering import render
from cdspark.schema import Row
from cdspark.storage.run_records import Run


def render_summary(run: Run, rows: Sequence[Row], subjects: Sequence[Subject]) -> str:
    """`subjects` are those of the first rows."""
    from cdspark.plots import saving, thumbnail

    figures = [saving.as_data_uri(thumbnail.draw(subject), "png") for subject in subjects]
    return render("summary.html", run, rows=rows, figures=figures)
