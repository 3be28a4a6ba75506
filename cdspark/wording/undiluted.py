"""A row's figures as they are told: the members against the others alone.

In a screen the members are part of their own baseline, so `mean_deviation` and `expected` show only
the share `overlap` of the gap. Sentences, tables and charts give the whole of it. With an
interaction, they give the gap that is left beside the effect elsewhere, and with `--pool` that of
the pooled dates.
"""

from cdspark.schema import POOLED_GAP, Row
from cdspark.wording.names import Names

_GAP = {
    "mean_deviation": "deviation_from_others",
    "deviation_low": "deviation_from_others_low",
    "deviation_high": "deviation_from_others_high",
}
# Relative to the curve's range, a smaller gap is rounding error.
_ROUNDING = 1e-9


def is_against_others(row: Row, names: Names) -> bool:
    """Runs from before format version 5 lack these figures, and keep their sentences."""
    return names.baseline.dilutes and row.get("deviation_from_others") is not None


def is_departure(row: Row, names: Names) -> bool:
    """Whether the row was held against the effect elsewhere. A whole dataset or a zoom was not."""
    return bool(names.interaction) and row.get("q_value") is not None


def of_its_night(row: Row, names: Names) -> Row:
    """A row without pooled figures. One from before format version 5 gains its undiluted gap."""
    row = {**row, "pooled_deviation": None}
    if not row.get("overlap") or row.get("deviation_from_others") is not None:
        return row
    share = row["overlap"] if names.baseline.dilutes else 1
    known = {name: row[diluted] for diluted, name in _GAP.items() if row.get(diluted) is not None}
    return {**row, **{name: value / share for name, value in known.items()}}


def _ratio(diluted: float | None, overlap: float) -> float | None:
    """Actual over the others' level, from actual over everyone's."""
    if not diluted:
        return diluted
    inverse = 1 - (1 - 1 / diluted) / overlap
    return 1 / inverse if inverse > 0 else None


def _against_others(row: Row, names: Names) -> Row:
    def others(level: float | None, gap: float | None) -> float | None:
        if level is None or gap is None:
            return None
        return min(max(level - gap, 0), 1) if names.is_share else level - gap

    overlap, ratios = (
        row["overlap"],
        [f"actual_over_expected{end}" for end in ("", "_low", "_high")],
    )
    return {
        **row,
        **{diluted: row.get(name) for diluted, name in _GAP.items()},
        **{name: _ratio(row.get(name), overlap) for name in ratios},
        **{name: row[name] / overlap for name in ("excess", "correction") if row.get(name)},
        "expected": others(row["observed"], row["deviation_from_others"]),
        "peak_expected": others(row["peak_observed"], row.get("peak_deviation_from_others")),
    }


def is_pooled(row: Row) -> bool:
    """Whether a row is told by its pooled figures. One that its own night flagged is not."""
    return row.get("pooled_deviation") is not None and (
        row["test"] == "pooled" or not row["flagged"]
    )


def _as_pooled(row: Row) -> Row:
    gaps = [row[name] for name in POOLED_GAP]
    observed = row["pooled_observed"]
    return {
        **row,
        **dict(zip(_GAP, gaps, strict=True)),
        **dict(zip(_GAP.values(), gaps, strict=True)),
        **{"n": row["pooled_n"], "observed": observed, "expected": observed - gaps[0]},
    }


def as_told(row: Row, names: Names) -> Row:
    """The row with the figures to print: undiluted, and with no rounding error for a gap."""
    if is_pooled(row):
        return _as_pooled(row)
    if is_departure(row, names):
        return {**row, **{own: row[name] for own, name in _GAP.items()}}
    is_nothing = 0 < abs(row.get("mean_deviation") or 0) < _ROUNDING * (row["kuiper"] or 0)
    told = _against_others(row, names) if is_against_others(row, names) else row
    return {**told, "mean_deviation": 0.0, "excess": 0.0} if is_nothing else told
