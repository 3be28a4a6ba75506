"""What a person reads in the terminal."""

import unicodedata
from collections.abc import Collection, Sequence

from cdspark import wording
from cdspark.report.summary import Summary
from cdspark.schema import Row
from cdspark.wording import Names

_MOST_ALONE = _MOST_UNDECIDED = 3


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
    lines = [f"undecided: {wording.why_undecided(row, run.names)}" for row in rows]
    # A verdict of beyond does not give these, but they still count once its flags are acknowledged.
    return lines + (run.judgement.reasons if run.judgement and run.judgement.beyond else [])


def _figures_of(row: Row, names: Names) -> dict[str, str]:
    """A row's entries in the table, by their headings."""
    extras = wording.extra_columns(names).items()
    found = {"rows": f"{wording.as_told(row, names)['n']:,}"}
    found |= {heading: wording.extra_figure(row, column, names) for heading, column in extras}
    if names.cluster:
        found["units"] = f"{row['units']:,}"
        found["design effect"] = wording.number(row["design_effect"], 2)
    if not names.interaction:
        found[wording.gap_heading(names)] = wording.signed_gap(row, names)
    if not (names.interaction or names.is_plain):
        found["kuiper"] = wording.number(row["kuiper"])
        found["kuiper/σ"] = wording.figure(row["kuiper_over_sigma"])
    return found | {
        "q-value": "" if row["q_value"] is None else wording.probability(row["q_value"])
    }


def _figures(rows: Sequence[Row], summary: Summary) -> str:
    names, changes = summary.run.names, summary.changes
    entries = [
        (
            str(rank),
            wording.printable(wording.who(row, names), 50),
            *_figures_of(row, names).values(),
            (changes.label(row) if changes else row["verdict"] or "flagged")
            if row["flagged"]
            else wording.standing(row),
        )
        for rank, row in enumerate(rows, 1)
    ]
    figures = _figures_of(rows[0], names)
    return table(
        ("#", "subpopulation", *figures, "status"), entries, {0, *range(2, 2 + len(figures))}
    )


def describe(summary: Summary, output: str) -> str:
    run, changes, names = summary.run, summary.changes, summary.run.names
    lines = [summary.labels.describe(run)] if summary.labels else []
    lines += [*(wording.sentence(row, names) for row in summary.overall), run.verdict()]
    if run.judgement:
        lines.append(wording.what_is_bounded(names))
    used = f"Used {run.rows_used:,} of {wording.plural(run.rows_read, 'row')}."
    lines.append(f"{used} {wording.dropped_rows(run.dropped)}" if run.dropped else used)
    stated = sum(row["status"] == "whole_population" for row in summary.overall)
    if untested := run.subpopulations - run.tested - (run.all_dropped or 0) - stated:
        lines.append(
            f"Not tested: {untested:,} with "
            f"{wording.too_small(run.options['min_size'], names)}, or nothing to compare."
        )
    if run.all_dropped:
        lines.append(f"Not tested: {run.all_dropped:,} whose rows were all dropped.")
    lines += [f"Warning: {line}" for line in wording.losses(summary.losses, names)]
    if summary.damaged:
        name = next(iter(summary.damaged))
        more = f", and {len(summary.damaged) - 1:,} more" * (len(summary.damaged) > 1)
        lines.append(f"Passed over as damaged: {wording.printable(name, 100)}{more}.")
    if changes:
        lines.append(changes.describe())

    findings = [_finding(rank, row, summary) for rank, row in enumerate(summary.findings, 1)]
    if run.findings and run.findings > len(findings):
        findings.append(f"    And {run.findings - len(findings):,} more: raise --top to see them.")
    findings += _alone(summary)
    findings += _undecided(summary)
    if changes:
        findings += [
            f"gone: {wording.sentence(row, changes.names)}"
            for row in changes.gone_rows[: summary.top]
        ]
    if findings:
        lines += ["", *findings]
    if rows := summary.findings or summary.leading:
        lines += ["", _figures(rows, summary)]
    lines += ["", f"Run {run.run_id} is in {output}{summary.whose}"]
    if summary.report:
        lines.append(f"Report: {summary.report}{summary.whose}")
    return "\n".join(lines)
