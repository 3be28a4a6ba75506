"""From all subpopulations' p-values to their q-values, flags, verdicts and detectable gaps."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cdspark.arrow_types import arrow_schema
from cdspark.maths.settings import Settings
from cdspark.maths.significance.interaction import Arms, Departures, elsewhere
from cdspark.maths.significance.p_values import q_values
from cdspark.maths.significance.power import Sensitivity
from cdspark.maths.significance.tolerance import UNDECIDED, verdicts
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.plan.wire.merged import ARMS, FOR_VERDICTS, SENSITIVITY
from cdspark.schema import ELSEWHERE, FILLED_LATER, FROM_OTHERS, STATISTICS

_RANKED = ("q_value", "flagged", "detectable", "verdict", "rows_needed")
_OF_INTERACTIONS = ("p_value", "log10_p_value", "status", "test", *FROM_OTHERS, *ELSEWHERE)


def needed(settings: Settings) -> tuple[str, ...]:
    """The merge's columns that the ranking reads."""
    if settings.interaction:
        return "dataset", "by", *ARMS, *_OF_INTERACTIONS
    for_verdicts = ("gap_bound", *FOR_VERDICTS) if settings.tolerance else ()
    return "p_value", "kuiper", *SENSITIVITY, *for_verdicts


def settled(settings: Settings) -> dict[str, str]:
    """The columns that it adds or replaces, with their types."""
    names = _RANKED + _OF_INTERACTIONS * bool(settings.interaction)
    return {name: STATISTICS[name] for name in names}


def flags_and_level(p_values: Array, sizes: Array, settings: Settings) -> tuple[Columns, float]:
    """The q-values and flags, and Benjamini and Hochberg's level for one more discovery."""
    adjusted = q_values(p_values)
    passes, tested = adjusted <= settings.alpha, int(np.count_nonzero(~np.isnan(adjusted)))
    level = settings.alpha * min((int(passes.sum()) + 1) / max(tested, 1), 1)
    return {"q_value": adjusted, "flagged": passes & (sizes >= settings.min_effect)}, level


def of_gaps(given: Columns, settings: Settings) -> Columns:
    """The ranking's columns, where each subpopulation is held against no gap or a tolerance."""
    found, level = flags_and_level(given["p_value"], given["kuiper"], settings)
    found["detectable"] = Sensitivity.from_columns(given).detectable(level, settings)
    if settings.tolerance:
        found["detectable"] += given["tolerated"]
        found["verdict"] = verdicts(found["flagged"], given["gap_bound"], given["tolerated"])
        is_open = found["verdict"] == UNDECIDED
        found["rows_needed"] = np.where(is_open, given["rows_to_decide"], np.nan)
    return found


def grouping_numbers(table: pa.Table) -> Array:
    """A number from 0 for each row, which is the same for those of one dataset and one `by`."""
    datasets, groupings = (
        pc.dictionary_encode(table.column(name).combine_chunks(), null_encoding="encode")
        for name in ("dataset", "by")
    )
    both = datasets.indices.to_numpy().astype(np.int64) * len(groupings.dictionary)
    return np.unique(both + groupings.indices.to_numpy(), return_inverse=True)[1]


def _of_interactions(table: pa.Table, settings: Settings) -> Columns:
    """A row with no others, such as a whole dataset, keeps its own test but is not ranked."""
    own = {name: table.column(name).to_numpy() for name in _OF_INTERACTIONS}
    here = Arms.unpacked(pc.list_flatten(table.column("arms")).to_numpy())
    with np.errstate(all="ignore"):  # the untested have no noise to go by
        there = elsewhere(here, grouping_numbers(table))
        departures = Departures(here, there, settings.interaction == "ratio", settings.confidence)
        log10_p, gap = departures.log10_p(), departures.gap()
        why_not = np.where(there.weight > 0, "no_variance", "whole_population")
        status = np.where((own["status"] == "ok") & np.isnan(log10_p), why_not, own["status"])
        is_tested = status == "ok"
        found, level = flags_and_level(
            np.where(is_tested, 10**log10_p, np.nan), np.abs(gap[0]), settings
        )
        tested = dict(zip(FROM_OTHERS, gap, strict=True))
        tested |= dict(zip(ELSEWHERE, departures.effect_elsewhere(), strict=True))
        tested["detectable"] = departures.detectable(max(level, 1e-300))
    found |= {
        name: np.where(is_tested & np.isfinite(values), values, np.nan)
        for name, values in tested.items()
    }
    log10_p = np.where(is_tested, log10_p, own["log10_p_value"])
    test = np.where(is_tested, "mean", own["test"])
    return found | {
        "status": status,
        "test": test,
        "log10_p_value": log10_p,
        "p_value": 10**log10_p,
    }


def ranked(table: pa.Table, settings: Settings) -> pa.Table:
    """Add the `settled` columns. The table must hold all of a run's tests."""
    if settings.interaction:
        found = _of_interactions(table, settings)
    else:
        given = {name: table.column(name).to_numpy() for name in needed(settings)}
        found = of_gaps(given, settings)
    for column in arrow_schema(settled(settings)):
        values = pa.nulls(len(table), column.type)
        if column.name in found:
            values = pa.array(found[column.name], column.type, from_pandas=True)
        table = table.drop_columns([column.name] * (column.name in table.column_names))
        table = table.append_column(column.name, values)
    return table


def statistics_of(merged: pa.Table, settings: Settings) -> pa.Table:
    """The columns of `schema.STATISTICS` from the merge's, with no finding marked yet."""
    table = ranked(merged, settings)
    for column in arrow_schema(FILLED_LATER):
        table = table.append_column(column, pa.nulls(len(table), column.type))
    return table.select(list(STATISTICS))
