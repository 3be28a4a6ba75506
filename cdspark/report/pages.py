"""The HTML report, and what a notebook shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from cdspark.maths.paper.reliability import Diagram
from cdspark.plots.subject import Overview, Peers, Spread, Subject
from cdspark.report import chart, next_steps
from cdspark.report.opening import opening_of
from cdspark.report.rendering import render
from cdspark.report.summary import Summary
from cdspark.schema import Row
from cdspark.storage.run_records import Run

if TYPE_CHECKING:
    from cdspark.report.figures import Picture


@dataclass(frozen=True)
class Finding:
    row: Row
    # What its figure is drawn from, and why any of that is missing.
    subject: Subject | None
    diagrams: Sequence[Diagram]
    note: str
    # Its statistics on each recent date, oldest first.
    trend: Sequence[Row]


@dataclass(frozen=True)
class Context:
    """What is shown of all subpopulations."""

    points: Overview
    too_small: int
    # Of one grouping, with its name.
    funnel: tuple[Peers, str] | None
    spreads: Sequence[Spread]
    # For the chart, beside the findings.
    others: Sequence[Row]


class Article(NamedTuple):
    """All that the page has on one finding."""

    row: Row
    steps: list[next_steps.Step]
    # The first is shown, and the others are folded away.
    pictures: "list[Picture]"
    balance: "Picture | None"
    trend: Sequence[Row]
    note: str


def _pictures(finding: Finding, run: Run) -> "list[Picture]":
    from cdspark.report import figures

    subject, days = finding.subject, finding.trend
    pictures = [figures.trend(finding.row, days, run.names)] if days else []
    if subject is None or run.names.is_plain:  # one step has no shape
        return pictures
    diagrams = (figures.diagram(subject, points) for points in finding.diagrams)
    return [*pictures, figures.curve(subject, run.date if days else None), *diagrams]


def _article(finding: Finding, summary: Summary) -> Article:
    from cdspark.report import figures

    row, pictures = finding.row, _pictures(finding, summary.run)
    balance = figures.balance(row) if row["balance"] and finding.subject else None
    steps = next_steps.steps_for(row, summary)
    return Article(row, steps, pictures, balance, finding.trend, finding.note)


def render_report(summary: Summary, findings: Sequence[Finding], context: Context) -> str:
    """`findings` are the first ones, which get figures."""
    from cdspark.report import figures

    run, names = summary.run, summary.run.names
    undrawn = [Finding(row, None, [], "", []) for row in summary.all_findings[len(findings) :]]
    overviews = [figures.sizes(context.points)] if len(context.points) else []
    overviews = [] if names.interaction else overviews
    overviews += [figures.funnel(*context.funnel, names)] if context.funnel else []
    return render(
        "report.html",
        run,
        summary=summary,
        opening=opening_of(summary),
        charts=chart.shown_and_folded(summary.all_findings, context.others, names),
        articles=[_article(finding, summary) for finding in (*findings, *undrawn)],
        spreads=[(spread, chart.lay_out([], spread.shown, names)) for spread in context.spreads],
        overviews=overviews,
        plotted=len(context.points),
        too_small=context.too_small,
    )


def render_summary(summary: Summary, rows: Sequence[Row], subjects: Sequence[Subject]) -> str:
    """`subjects` are those of the first rows."""
    from cdspark.plots import saving, thumbnail

    first = summary.findings[:1]
    return render(
        "summary.html",
        summary.run,
        summary=summary,
        opening=opening_of(summary),
        rows=rows,
        figures=[saving.as_data_uri(thumbnail.draw(subject), "png") for subject in subjects],
        step=next_steps.drill_down(first[0], summary, in_python=True) if first else None,
    )
