"""What a person reads in the terminal."""

import unicodedata
from collections.abc import Collection, Sequence

from cdspark import wording
from cdspark.columns import Row
from cdspark.records import Summary


def _width(text: str) -> int:
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 0 if unicodedata.combining(char) else 1
        for char in text
    )


def table(heading: Sequence[str], rows: Sequence[Sequence[str]], right: Collection[int]) -> str:
    widths = [max(map(_width, column)) for column in zip(heading, *rows, strict=True)]

    def padded(index: int, cell: str) -> str:
        padding = " " * (widths[index] - _width(cell))
        return padding + cell if index in right else cell + padding

    return "\n".join(
        "  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in (heading, *rows)
    )


def _finding(rank: int, row: Row, outcome: Summary) -> str:
    names, explained = outcome.run.names, outcome.explained.get(row["finding_rank"], [])
    line = f"{rank:>2}. {wording.sentence(row, names)}"
    if explained:
        others = wording.count(len(explained), "other flag")
        line += f"\n    Explains {others}, such as {wording.who(explained[0], names)}."
    return line


def _figures(rows: Sequence[Row], outcome: Summary) -> str:
    names, changes = outcome.run.names, outcome.changes
    extras = wording.extra_columns(names)
    cells = [
        (
            str(rank),
            wording.printable(wording.who(row, names), 50),
            f"{row['n']:,}",
            *(wording.cell(row[column]) for column in extras.values()),
            *(
                (f"{row['units']:,}", wording.number(row["design_effect"], 2))
                if names.cluster
                else ()
            ),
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
    figures = ("rows", *extras, *clusters, "kuiper", "kuiper/σ", "q-value")
    return table(
        ("#", "subpopulation", *figures, "status"), cells, {0, *range(2, 2 + len(figures))}
    )


def summary(outcome: Summary, output: str) -> str:
    run, changes, names = outcome.run, outcome.changes, outcome.run.names
    lines = [f"Used {run.rows_used:,} of {wording.count(run.rows_read, 'row')}."]
    if run.dropped:
        lines[0] += " " + wording.dropped_rows(run.dropped)
    lines.append(run.verdict())
    if run.tested < run.subpopulations:
        lines.append(
            f"Not tested: {run.subpopulations - run.tested:,} with "
            f"{wording.too_small(run.options['min_size'], names)}, or nothing to compare."
        )
    if changes:
        lines.append(changes.describe())

    findings = [_finding(rank, row, outcome) for rank, row in enumerate(outcome.findings, 1)]
    if run.findings and run.findings > len(findings):
        findings.append(f"    And {run.findings - len(findings):,} more: raise --top to see them.")
    if changes:
        findings += [
            f"gone: {wording.sentence(row, changes.names)}"
            for row in changes.gone_rows[: outcome.top]
        ]
    if findings:
        lines += ["", *findings]
    if rows := outcome.findings or outcome.leading:
        lines += ["", _figures(rows, outcome)]
    lines += ["", f"Run {run.run_id} is in {output}"]
    if outcome.report:
        lines.append(f"Report: {outcome.report}")
    return "\n".join(lines)
