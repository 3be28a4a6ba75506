"""What a reader sees first, in the same order in the report, the terminal and a notebook.

That is what was checked, the verdict, what could not be judged, and since when.
"""

from typing import NamedTuple

from cdspark import wording
from cdspark.report.summary import Summary
from cdspark.storage.run_records import Run

_MOST_COLUMNS = 6


class Opening(NamedTuple):
    # Labels that are missing can void all the rest, so they come before it.
    warning: str
    checked: str
    # With an interaction, the effect in each whole dataset.
    overall: list[str]
    verdict: str
    # "alert", "open" or "calm".
    tone: str
    # What the verdict's words mean.
    meaning: str
    losses: list[str]
    unjudged: list[str]
    since: list[str]
    # The next step, where there is no finding to offer one.
    advice: str


def _groupings(run: Run) -> str:
    groupings = run.names.by.values()
    columns = dict.fromkeys(wording.printable(name, 30) for own in groupings for name in own)
    shown = list(columns)[:_MOST_COLUMNS]
    shown += [f"{len(columns) - len(shown):,} more"] * (len(columns) > len(shown))
    combined = ", and their combinations" * any(len(own) > 1 for own in groupings)
    return f", by {wording.listed(shown)}{combined}" if shown else ""


def _checked(run: Run) -> str:
    used = f"Used {run.rows_used:,} of {wording.plural(run.rows_read, 'row')}"
    if not (run.names.by or run.names.datasets or run.options["subpopulation"]):
        return f"{used}, as one whole."
    return f"{used}, and tested {wording.plural(run.tested, 'subpopulation')}{_groupings(run)}."


def _findings(run: Run) -> str:
    if run.findings == 0 and not run.unexamined:
        return "No findings. Every flag is due to a column that leaks the outcome."
    count = run.findings or run.flagged
    said = wording.plural(count, "finding" if run.findings else "flagged subpopulation")
    subject = "the effect differs" if run.names.interaction else "the gap is"
    what = "by more than chance explains" if run.names.interaction else "more than chance explains"
    alone = f" {wording.standing_alone(run.alone)}" if run.alone else ""
    return f"{said}, where {subject} {what}.{alone}"


def _all_clear(run: Run) -> str:
    if not run.tested:
        return "No verdict: no subpopulation could be tested."
    if run.detectable is None:
        return "No gap was found."
    missed = wording.what_could_be_missed(
        run.detectable, run.tested, run.names, is_lasting=run.is_pooled
    )
    return f"No gap was found. {missed}"


def _verdict(run: Run) -> str:
    if own := run.judgement:
        return wording.run_verdict(own.verdict, (own.within, own.beyond, own.undecided), run.names)
    return _findings(run) if run.flagged else _all_clear(run)


def _tone(summary: Summary) -> str:
    run = summary.run
    if run.flagged or summary.losses:
        return "alert"
    return "open" if summary.labels or summary.is_undecided or not run.tested else "calm"


def _unjudged(summary: Summary) -> list[str]:
    run, lines = summary.run, []
    if own := run.judgement:
        few = wording.few_undecided(run.options["max_undecided"])
        lines += own.reasons or [few] * bool(own.undecided)
    if run.dropped:
        lines.append(wording.dropped_rows(run.dropped))
    stated = sum(row["status"] == "whole_population" for row in summary.overall)
    if untested := run.subpopulations - run.tested - (run.all_dropped or 0) - stated:
        few = wording.too_small(run.options["min_size"], run.names)
        count = wording.plural(untested, "subpopulation")
        lines.append(f"Not tested: {count} with {few}, or nothing to compare.")
    if run.all_dropped:
        lines.append(f"Not tested: {run.all_dropped:,} whose rows were all dropped.")
    if run.findings and run.unexamined:
        lines.append(f"Not examined for findings: {run.unexamined:,} weaker flags.")
    if summary.damaged:
        name = next(iter(summary.damaged))
        more = f", and {len(summary.damaged) - 1:,} more" * (len(summary.damaged) > 1)
        lines.append(f"Passed over as damaged: {wording.printable(name, 100)}{more}.")
    return lines


def _since(summary: Summary) -> list[str]:
    pooled, changes = summary.run.pooled, summary.changes
    lines = [wording.pooled_dates(pooled.dates)] if pooled else []
    return lines + ([f"Since {changes.since}: {changes.findings}."] if changes else [])


def _advice(summary: Summary) -> str:
    run = summary.run
    if run.flagged or not run.tested or run.names.interaction:
        return ""
    if run.judgement:
        return "Run again with more rows, or with a wider --tolerance." * summary.is_undecided
    instead = " in place of --min-effect," * bool(run.options["min_effect"])
    return (
        f"To show that the gaps are small, run again with --tolerance{instead} and the largest gap "
        "that you would accept."
    )


def opening_of(summary: Summary) -> Opening:
    run, names = summary.run, summary.run.names
    return Opening(
        warning=summary.labels.describe(run) if summary.labels else "",
        checked=_checked(run),
        overall=[
            f"{wording.who(row, names)}: {wording.brief(row, names)}"
            if row["status"] == "whole_population"
            else wording.sentence(row, names)
            for row in summary.overall
        ],
        verdict=_verdict(run),
        tone=_tone(summary),
        meaning=wording.what_is_bounded(names) if run.judgement else "",
        losses=wording.losses(summary.losses, names),
        unjudged=_unjudged(summary),
        since=_since(summary),
        advice=_advice(summary),
    )
