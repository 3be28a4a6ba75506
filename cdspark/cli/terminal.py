"""What a person reads in the terminal."""

import unicodedata
from collections.abc import Collection, Sequence

from cdspark import wording
from cdspark.report.summary import Summary
from cdspark.schema import Row

_MOST_ALONE = 3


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


def _figures(rows: Sequence[Row], summary: Summary) -> str:
    names, changes = summary.run.names, summary.changes
    extras = wording.extra_columns(names)
    entries = [
        (
            str(rank),
            wording.printable(wording.who(row, names), 50),
            f"{row['n']:,}",
            *(wording.figure(row[column]) for column in extras.values()),
            *(
                (f"{row['units']:,}", wording.number(row["design_effect"], 2))
                if names.cluster
                else ()
            ),
            wording.signed_gap(row, names),
            wording.number(row["kuiper"]),
            "" if row["kuiper_over_sigma"] is None else wording.number(row["kuiper_over_sigma"]),
            "" if row["q_value"] is None else wording.probability(row["q_value"]),
            (changes.label(row) if changes else "flagged")
            if row["flagged"]
            else wording.standing(row),
        )
        for rank, row in enumerate(rows, 1)
    ]
    clusters = ("units", "design effect") if names.cluster else ()
    figures = (
        "rows",
        *extras,
        *clusters,
        wording.gap_heading(names),
        "kuiper",
        "kuiper/σ",
        "q-value",
    )
    return table(
        ("#", "subpopulation", *figures, "status"), entries, {0, *range(2, 2 + len(figures))}
    )


def describe(summary: Summary, output: str) -> str:
    run, changes, names = summary.run, summary.changes, summary.run.names
    lines = [f"Used {run.rows_used:,} of {wording.plural(run.rows_read, 'row')}."]
    if run.dropped:
        lines[0] += " " + wording.dropped_rows(run.dropped)
    lines.append(run.verdict())
    if untested := run.subpopulations - run.tested - (run.all_dropped or 0):
        lines.append(
            f"Not tested: {untested:,} with "
            f"{wording.too_small(run.options['min_size'], names)}, or nothing to compare."
        )
    if run.all_dropped:
        lines.append(f"Not tested: {run.all_dropped:,} whose rows were all dropped.")
    lines += [f"Warning: {line}" for line in wording.losses(summary.losses, names)]
    if changes:
        lines.append(changes.describe())

    findings = [_finding(rank, row, summary) for rank, row in enumerate(summary.findings, 1)]
    if run.findings and run.findings > len(findings):
        findings.append(f"    And {run.findings - len(findings):,} more: raise --top to see them.")
    findings += _alone(summary)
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
