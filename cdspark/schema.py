"""The columns of the stored tables, with their Spark types. `docs/output.md` explains them."""

from collections.abc import Mapping, Sequence
from typing import Any

# One row of the statistics.
Row = Mapping[str, Any]
Keys = tuple[str | None, ...]

KEYS = ("dataset", "by", "subpopulation")
_KEYS = dict.fromkeys(KEYS, "string")
# The `by` of subpopulations that are defined by a condition.
NAMED = "(named)"
VALUES = ("dataset_values", "subpopulation_values")

# What the choice of findings says of the flagged rows.
_CHOICE = {"finding_rank": "int", "explained_by": "string", "explained_by_rank": "int"}
# What a subpopulation has lost of its rows.
LOSSES = {"dropped": "bigint", "dropped_share": "double", "others_dropped_share": "double"}
# These are true or null: a flag that no finding explains, and a loss that the run warns of.
_WARNINGS = {"stands_alone": "boolean", "lost_unevenly": "boolean"}
MARKS = _CHOICE | LOSSES | _WARNINGS
# A flag that was examined has one of these.
STANDINGS = ("finding_rank", "explained_by_rank", "stands_alone")
# The status of a subpopulation that had rows, none of which could be used. It has no curve.
ALL_DROPPED = "all_dropped"
# With `--pool`: since when a gap has lasted, and the figures of the dates that are pooled.
POOLED_GAP = ("pooled_deviation", "pooled_deviation_low", "pooled_deviation_high")
POOLED = {"pooled_since": "date", "pooled_dates": "int", "pooled_n": "bigint"}
POOLED |= dict.fromkeys(("pooled_observed", *POOLED_GAP), "double")
# These are null until later steps fill them.
FILLED_LATER = MARKS | POOLED
# These belong to a whole screen, and not to one subpopulation by itself.
OF_THE_SCREEN = ("q_value", "flagged", *FILLED_LATER)
# The fields of an entry of `balance`, and of `widest`.
STRUCTS = {
    "balance": {"covariate": "string"}
    | dict.fromkeys(("mean", "others_mean", "matched_mean", "matched_others_mean", "sd"), "double"),
    "widest": {"stratum": "array<string>", "covariate": "string"}
    | dict.fromkeys(("low", "high", "observed", "expected"), "double"),
}


def _list_of(name: str) -> str:
    return f"array<struct<{','.join(map(':'.join, STRUCTS[name].items()))}>>"


# With an interaction: the effect in the other subpopulations, and the gap that is left beside it.
ELSEWHERE = ("effect_elsewhere", "effect_elsewhere_low", "effect_elsewhere_high")
FROM_OTHERS = ("deviation_from_others", "deviation_from_others_low", "deviation_from_others_high")
# Those that the first catalog tables lack. New columns go last, here.
ADDED = {
    "unmatched": "bigint",
    "unmatched_against": "bigint",
    "correction": "double",
    "leans_on_fit": "boolean",
    "balance": _list_of("balance"),
    "widest": _list_of("widest"),
    "deviation_low": "double",
    "deviation_high": "double",
    "actual_over_expected_low": "double",
    "actual_over_expected_high": "double",
    "detectable": "double",
    **LOSSES,
    **_WARNINGS,
    "test": "string",
    **dict.fromkeys(FROM_OTHERS, "double"),
    "peak_deviation_from_others": "double",
    "verdict": "string",
    "gap_bound": "double",
    "rows_needed": "bigint",
    **dict.fromkeys(ELSEWHERE, "double"),
    "bin_bias": "double",
    **POOLED,
}
STATISTICS = (
    _KEYS
    | {
        "n": "bigint",
        "m": "bigint",
        "kuiper": "double",
        "kolmogorov_smirnov": "double",
        "sigma": "double",
        "kuiper_over_sigma": "double",
        "kolmogorov_smirnov_over_sigma": "double",
        "mean_deviation": "double",
        "score_from": "double",
        "score_to": "double",
        "range_deviation": "double",
        "p_value": "double",
        "log10_p_value": "double",
        "q_value": "double",
        "flagged": "boolean",
        "status": "string",
        "dataset_values": "array<string>",
        "subpopulation_values": "array<string>",
        "overlap": "double",
        "design_effect": "double",
        "units": "bigint",
        "effective_units": "double",
        "observed": "double",
        "expected": "double",
        "excess": "double",
        "peak_from": "double",
        "peak_to": "double",
        "peak_observed": "double",
        "peak_expected": "double",
    }
    | _CHOICE
    | {
        "actual_over_expected": "double",
        "dispersion": "double",
        "n_against": "bigint",
        "raw_observed": "double",
        "raw_against": "double",
        "raw_difference": "double",
    }
    | ADDED
)
OF_ONE_CURVE = tuple(name for name in STATISTICS if name not in (*KEYS, *VALUES, *OF_THE_SCREEN))
# Of a catalog table.
PUBLISHED = {"job": "string", "date": "date", "run_id": "string", "finding": "string"} | STATISTICS
POINTS = {
    "k": "bigint",
    "score": "double",
    "weight_fraction": "double",
    "cumulative_difference": "double",
    "stratum": "string",
}
SERIES = _KEYS | POINTS
DIAGRAMS = _KEYS | {
    "binning": "string",
    "bins": "int",
    "line": "string",
    "replicate": "int",
    "score": "array<double>",
    "response": "array<double>",
    "n": "array<bigint>",
}


def joined_label(values: Sequence[str | None]) -> str | None:
    """Several values as one text, quoted as in CSV so that different values never read the same."""
    if len(values) < 2:
        return values[0] if values else None

    def quoted(value: str | None) -> str:
        if value is None:
            return "null"
        is_plain = value != "null" and "," not in value and '"' not in value
        return value if is_plain else '"' + value.replace('"', '""') + '"'

    return ",".join(map(quoted, values))


def keys_of(row: Row) -> Keys:
    return tuple(row[name] for name in KEYS)
