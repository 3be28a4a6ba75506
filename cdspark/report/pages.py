"""Filling the templates. Jinja escapes every value, so labels stay text."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

import jinja2

from cdspark import wording
from cdspark.maths.paper.reliability import Diagram
from cdspark.plots.subject import Overview, Subject
from cdspark.report import chart
from cdspark.schema import Row
from cdspark.storage.run_records import Run, Summary


@dataclass(frozen=True)
class Finding:
    row: Row
    # What its figure is drawn from, and why any of that is missing.
    subject: Subject | None
    diagrams: Sequence[Diagram]
    note: str
    # Its statistics on each recent date, oldest first.
    trend: Sequence[Row]


def _source(name: str) -> str:
    # Through `resources`, so that it also works from the zip that --py-files ships.
    return (resources.files("cdspark.report") / "templates" / name).read_text(encoding="utf-8")


def _sortable(value: float | None) -> float:
    """A finite number for the table's script. Untested rows sort after all others."""
    return 1.0 if value is None else max(value, -1e300)


def _render(template: str, run: Run, **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": wording.number,
        "plural": wording.plural,
        "printable": wording.printable,
        "probability": wording.probability,
        "sortable": _sortable,
    }
    return environment.get_template(template).render(
        run=run, names=run.names, wording=wording, **values
    )


def render_summary(run: Run, rows: Sequence[Row]) -> str:
    return _render("summary.html", run, rows=rows)


def _figure(finding: Finding) -> str | None:
    from cdspark.plots import cumulative_plot, drill_down, saving

    if finding.subject is None:
        return None
    figure = saving.blank_figure()
    if finding.diagrams:
        drill_down.draw(figure, finding.subject, finding.diagrams, finding.subject.usual_binning)
    else:
        cumulative_plot.draw(figure.subplots(), finding.subject, mark=True)
    return saving.as_data_uri(figure, "svg")


def _balance_figure(row: Row) -> str | None:
    from cdspark.plots import balance_plot, saving

    if not row["balance"]:
        return None
    figure = saving.blank_figure(balance_plot.size_for(row))
    balance_plot.draw(figure.subplots(), row)
    return saving.as_data_uri(figure, "svg")


def render_report(
    summary: Summary, findings: Sequence[Finding], points: Overview, too_small: int
) -> str:
    from cdspark.plots import overview, saving

    figure = None
    if len(points):
        blank = saving.blank_figure((7.5, 3.8))
        overview.draw(blank.subplots(), points)
        figure = saving.as_data_uri(blank, "png")
    return _render(
        "report.html",
        summary.run,
        rows=summary.rows,
        explained=summary.explained,
        chart=chart.lay_out([finding.row for finding in findings], summary.run.names),
        findings=findings,
        figures=[_figure(finding) for finding in findings],
        balance_figures=[_balance_figure(finding.row) for finding in findings],
        overview=figure,
        plotted=len(points),
        too_small=too_small,
        changes=summary.changes,
        sort=summary.sort,
    )
