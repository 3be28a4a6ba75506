"""What a person reads in the terminal."""

import unicodedata
from collections.abc import Collection, Sequence

from cdspark import wording
from cdspark.report import next_steps
from cdspark.report.opening import opening_of
from cdspark.report.summary import Summary
from cdspark.schema import Row

_MOST_ALONE = _MOST_UNDECIDED = 3
# The log names more losses of rows, which here would push the findings off the screen.
_MOST_LOSSES = 2


def _width(text: str) -> int:
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 0 if unicodedata.combining(char) else 1
        for char in text
    )


def table(heading: Sequence[str], rows: Sequence[Sequence[str]], right: Collection[int]) -> str:
    widths = [max(map(_width, column)) for column in zip(heading, *rows, strict=True)]

    def padded(index: int, entry: str) -> str:
        padding = " " * (widths[index] - _width(entry))
        return padding + entry if index in right else entry + padding

    return "\n".join(
        "  ".join(padded(*entry) for entry in enumerate(row)).rstrip() for row in (heading, *rows)
    )


def _finding(rank: int, row: Row, summary: Summary) -> str:
    names, explained = summary.run.names, summary.explained.get(row["finding_rank"], [])
    line = f"{rank:>2}. {wording.sentence(row, names)}"
    line += "".join(f"\n    {remark}" for remark in wording.balance(row, names))
    if acknowledged := summary.acknowledgement_of(row):
        line += f"\n    {acknowledged.describe()}"
    if explained:
        others = wording.plural(len(explained), "other flag")
        line += f"\n    Explains {others}, such as {wording.who(explained[0], names)}."
    return line


def _alone(summary: Summary) -> list[str]:
    lines = []
    for row in summary.alone[: min(summary.top, _MOST_ALONE)]:
        acknowledged = summary.acknowledgement_of(row)
        ending = f"\n    {acknowledged.describe()}" if acknowledged else ""
        lines.append(f"alone: {wording.sentence(row, summary.run.names)}{ending}")
    if lines and (more := len(summary.alone) - len(lines)):
        lines.append(f"    And {more:,} more that stand alone, in the report and the statistics.")
    return lines


def _undecided(summary: Summary) -> list[str]:
    run, rows = summary.run, summary.undecided[: min(summary.top, _MOST_UNDECIDED)]
    return [f"undecided: {wording.why_undecided(row, run.names)}" for row in rows]


def _figures_of(row: Row, summary: Summary) -> dict[str, str]:
    """A row's entries in the table, by their headings."""
    names = summary.run.names
    extras = wording.extra_columns(names).items()
    found = {"rows": f"{wording.as_told(row, names)['n']:,}"}
    found |= {heading: wording.extra_figure(row, column, names) for heading, column in extras}
    if names.cluster:
        found["units"] = f"{row['units']:,}"
        found["design effect"] = wording.number(row["design_effect"], 2)
    if not names.interaction:
        found[wording.gap_heading(names)] = wording.signed_gap(row, names)
    if summary.goes_by_kuiper and not (names.interaction or names.is_plain):
        found["kuiper"] = wording.number(row["kuiper"])
    return found | {
        "q-value": "" if row["q_value"] is None else wording.probability(row["q_value"])
    }


def _figures(rows: Sequence[Row], summary: Summary) -> str:
    names, changes = summary.run.names, summary.changes
    entries = [
        (
            str(rank),
            wording.printable(wording.who(row, names), 50),
            *_figures_of(row, summary).values(),
            (changes.label(row) if changes else row["verdict"] or "flagged")
            if row["flagged"]
            else wording.standing(row),
        )
        for rank, row in enumerate(rows, 1)
    ]
    figures = _figures_of(rows[0], summary)
    return table(
        ("#", "subpopulation", *figures, "status"), entries, {0, *range(2, 2 + len(figures))}
    )


def _listed(summary: Summary) -> list[str]:
    """The findings, and the other rows that deserve a sentence."""
    run, changes = summary.run, summary.changes
    lines = [_finding(rank, row, summary) for rank, row in enumerate(summary.findings, 1)]
    if run.findings and run.findings > len(lines):
        lines.append(f"    And {run.findings - len(lines):,} more: raise --top to see them.")
    lines += _alone(summary) + _undecided(summary)
    if changes:
        gone = changes.gone_rows[: summary.top]
        lines += [f"gone: {wording.sentence(row, changes.names)}" for row in gone]
    return lines


def _in_figures(summary: Summary) -> list[str]:
    run, rows = summary.run, summary.findings or summary.leading
    lines = [_figures(rows, summary)] if rows else []
    if run.flagged or not run.judgement:
        lines.append(wording.verdict(run.flagged, run.tested, run.options["alpha"], run.findings))
    return lines


def describe(summary: Summary, output: str) -> str:
    """In the report's order: its opening, the findings, their figures, and the next step."""
    run, opening = summary.run, opening_of(summary)
    first = [opening.warning, run.names.heading, opening.checked, *opening.overall, opening.verdict]
    losses = wording.losses(summary.losses, run.names, _MOST_LOSSES)
    first += [opening.meaning, *(f"Warning: {line}" for line in losses)]
    first += [*opening.unjudged, *opening.since]
    last = [f"Run {run.run_id} is in {output}{summary.whose}"]
    last += [f"Report: {summary.report}{summary.whose}"] * bool(summary.report)
    if summary.findings and (step := next_steps.drill_down(summary.findings[0], summary)):
        last.append(f"Next, for the first finding: {step.code}")
    last += [f"Next: {opening.advice}"] * bool(opening.advice)
    parts = list(filter(None, first)), _listed(summary), _in_figures(summary), last
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
