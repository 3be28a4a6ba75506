"""Gathering what the report shows, and putting its page somewhere."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from cdspark.alerts import changes, known
from cdspark.alerts.labels import missing_labels
from cdspark.errors import CdsparkError
from cdspark.options import secrets
from cdspark.options.checks import check_whole
from cdspark.options.delivery import BIN_COUNTS
from cdspark.plots.subject import Subject, telling_bins
from cdspark.report import pages
from cdspark.report.summary import Summary
from cdspark.reporting import side_by_side
from cdspark.run.analysis import Analysis
from cdspark.run.details import SAVED_KINDS
from cdspark.schema import Keys, Row, keys_of
from cdspark.spark.failures import CancelledError, explained
from cdspark.storage import history
from cdspark.storage.folder import write_whole
from cdspark.wording import of_its_night

# These keep the page under 10 MB however many subpopulations there are.
TABLE_ROWS = 2000
_OVERVIEW_POINTS = 50_000
_MOST_FIGURES = 40
_FEWEST_IN_FUNNEL = 5
# A notebook shows so many findings, and plots so many. If nothing is flagged, it shows a few rows.
_NOTEBOOK_ROWS, _NOTEBOOK_PLOTS, _NEAR_MISSES = 50, 20, 3
# How many of the findings that are gone a summary lists, at the least.
_GONE_ROWS = 20


def summarise(analysis: Analysis, top: int, sort: str, rows: int = 0) -> Summary:
    """The run's leading rows, at least `rows` of them, with what is new or acknowledged."""
    run, store = analysis.run, analysis.store
    ranked = analysis.leading(max(check_whole("top", top), rows), sort)
    earlier, since = analysis.earlier_runs(), None
    if earlier and store:
        with explained():
            flags, most_gone = analysis.flags(), max(top, _GONE_ROWS)
            since = changes.compare(store, run, flags, earlier, ranked, most_gone)
    in_force = analysis.acknowledgements()
    acknowledged = known.acknowledged(analysis.flags(), in_force) if in_force else {}
    whose = store.whose_run(run) if store else ""
    apart = analysis.alone(), analysis.losses(), analysis.overall(), analysis.undecided()
    caveats = missing_labels(run, earlier), store.parts.damaged if store else {}, whose
    folder = secrets.hide_in_url(store.path) if store else None
    echoes = analysis.echoes()
    return Summary(run, ranked, top, echoes, sort, since, acknowledged, *apart, *caveats, folder)


def _findings(analysis: Analysis, rows: Sequence[Row]) -> list[pages.Finding]:
    details, earlier = analysis.details, analysis.earlier_runs()
    trends: dict[Keys, list[Row]] = {}
    if earlier and analysis.store:
        runs = [*earlier, analysis.run]
        trends = history.trends(analysis.store, runs, list(map(keys_of, rows)))
    why = details.try_diagrams(rows, SAVED_KINDS)
    subjects: Sequence[Subject | None]
    try:
        subjects = analysis.subjects(rows)
    except CancelledError:
        raise
    except CdsparkError as error:
        subjects, why = [None] * len(rows), str(error)

    def finding(row: Row, subject: Subject | None) -> pages.Finding:
        days = trends.get(keys_of(row), [])
        trend = [of_its_night(day, analysis.run.names) for day in days]
        if subject is None or not details.has_diagrams(row, SAVED_KINDS):
            missing = "figure" if subject is None else "reliability diagrams"
            return pages.Finding(row, subject, [], f"No {missing}. {why}", trend)
        drawn = [
            details.diagrams[keys_of(row), (subject.usual_binning, bins)]
            for bins in telling_bins(row, BIN_COUNTS)
        ]
        return pages.Finding(row, subject, drawn, "", trend)

    return list(map(finding, rows, subjects))


def _context(analysis: Analysis, summary: Summary) -> pages.Context:
    statistics, names, findings = analysis.statistics, summary.run.names, summary.all_findings
    # The funnel is of the grouping that ranks first.
    first, funnel = next((row for row in summary.rows if row["by"] in names.by), None), None
    if first is not None:
        found = side_by_side.peers(
            statistics, names, {key: first[key] for key in ("by", "dataset")}
        )
        funnel = (found, first["by"]) if len(found) >= _FEWEST_IN_FUNNEL else None
    # A finding of all rows explains every other flag, and so would hide what a model lacks.
    is_only_whole = bool(findings) and all(row["by"] is None for row in findings)
    return pages.Context(
        *statistics.overview(_OVERVIEW_POINTS / max(summary.run.tested, 1)),
        funnel,
        side_by_side.widest_spreads(statistics, names, findings[0]["dataset"])
        if is_only_whole
        else [],
        side_by_side.others(statistics, summary.overall, findings, names),
    )


def page(analysis: Analysis, summary: Summary) -> str:
    featured = summary.findings[:_MOST_FIGURES]
    with explained():
        findings = _findings(analysis, featured)
        context = _context(analysis, summary)
    logging.getLogger("cdspark").info("Drawing the report")
    return pages.render_report(summary, findings, context)


def notebook_page(analysis: Analysis) -> str:
    """What a notebook shows. No source is read, so a run without series gets no plots."""
    run = analysis.run
    if run.findings:
        rows = analysis.findings()[:_NOTEBOOK_ROWS]
    else:
        rows = analysis.ranked(
            min(run.flagged, _NOTEBOOK_ROWS) or min(run.tested, _NEAR_MISSES), "evidence"
        )
    if run.judgement and not run.flagged:
        rows = [row for row in analysis.undecided() if row["n"]][:_NEAR_MISSES]
    has_curves = run.options["series"] != "none" and not run.names.is_plain
    subjects = analysis.subjects(rows[:_NOTEBOOK_PLOTS] if has_curves else [])
    return pages.render_summary(summarise(analysis, 1, "evidence"), rows, subjects)


def save_report(analysis: Analysis, summary: Summary, path: str | os.PathLike[str]) -> Path:
    """Write the report as a file on this machine, and return its path."""
    return write_whole(Path(path), page(analysis, summary))


def store_report(analysis: Analysis, summary: Summary) -> str:
    """Beside its stored run. Returns where."""
    assert analysis.store is not None
    return analysis.store.folder.write_page(str(analysis.run.run_id), page(analysis, summary))
