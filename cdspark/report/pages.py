"""The HTML report, with its figures."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from cdspark.alerts.labels import MissingLabels
from cdspark.errors import InputError
from cdspark.maths.paper.reliability import Diagram
from cdspark.plots.subject import Overview, Peers, Spread, Subject
from cdspark.report import chart
from cdspark.report.rendering import render
from cdspark.report.summary import Summary
from cdspark.schema import Row
from cdspark.storage.run_records import Run
from cdspark.wording.conditions import condition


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
    # For the figure of verdicts or of effects.
    segments: Sequence[Row]


def _figure(finding: Finding) -> str | None:
    from cdspark.plots import cumulative_plot, drill_down, saving

    if finding.subject is None or finding.subject.names.is_plain:  # one step has no shape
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


def _trend_figure(finding: Finding, run: Run) -> str | None:
    from cdspark.plots import saving, trend_plot

    if not finding.trend:
        return None
    figure = saving.blank_figure(trend_plot.SIZE)
    trend_plot.draw(figure, finding.trend, run.names, finding.row["pooled_since"])
    return saving.as_data_uri(figure, "svg")


def _condition(row: Row, run: Run) -> str:
    """Empty where it has no SQL text."""
    with suppress(InputError):
        return condition(row, run.names, run.names.sql, run.dropped) if run.names.sql else ""
    return ""


def _funnel(context: Context, run: Run) -> str | None:
    from cdspark.plots import funnel_plot, saving

    if context.funnel is None:
        return None
    figure = saving.blank_figure((7.5, 4.4))
    funnel_plot.draw(figure.subplots(), *context.funnel, run.names)
    return saving.as_data_uri(figure, "png")


def _segments_figure(rows: Sequence[Row], run: Run) -> str | None:
    from cdspark.plots import saving, segments_plot

    if not rows:
        return None
    figure = saving.blank_figure(segments_plot.size_for(rows))
    draw = segments_plot.draw_verdicts if run.judgement else segments_plot.draw_effects
    draw(figure.subplots(), rows, run.names)
    return saving.as_data_uri(figure, "svg")


def render_report(summary: Summary, findings: Sequence[Finding], context: Context) -> str:
    """`findings` are the first ones, which get figures."""
    from cdspark.plots import overview, saving

    run, points, figure = summary.run, context.points, None
    if len(points) and not run.names.interaction:
        blank = saving.blank_figure((7.5, 3.8))
        overview.draw(blank.subplots(), points)
        figure = saving.as_data_uri(blank, "png")
    return render(
        "report.html",
        run,
        rows=summary.rows,
        explained=summary.explained,
        alone=summary.alone,
        losses=summary.losses,
        labels=summary.labels,
        damaged=summary.damaged,
        overall=summary.overall,
        undecided=summary.undecided,
        segments=context.segments,
        segments_figure=_segments_figure(context.segments, run),
        chart=chart.lay_out(summary.all_findings, run.names),
        conditions=[_condition(row, run) for row in summary.all_findings],
        spreads=[(spread, chart.lay_out(spread.shown, run.names)) for spread in context.spreads],
        funnel=_funnel(context, run),
        findings=findings,
        figures=[_figure(finding) for finding in findings],
        balance_figures=[_balance_figure(finding.row) for finding in findings],
        trend_figures=[_trend_figure(finding, run) for finding in findings],
        acknowledgement_of=summary.acknowledgement_of,
        overview=figure,
        plotted=len(points),
        too_small=context.too_small,
        changes=summary.changes,
        sort=summary.sort,
    )


def render_summary(
    run: Run,
    rows: Sequence[Row],
    subjects: Sequence[Subject],
    losses: Sequence[Row],
    overall: Sequence[Row],
    labels: MissingLabels | None,
) -> str:
    """`subjects` are those of the first rows."""
    from cdspark.plots import saving, thumbnail

    figures = [saving.as_data_uri(thumbnail.draw(subject), "png") for subject in subjects]
    apart = {"losses": losses, "overall": overall, "labels": labels}
    return render("summary.html", run, rows=rows, figures=figures, **apart)
