"""The statistics that only matched rows have, from whole subpopulations' sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdspark.kernels.pieces import Owner
from cdspark.maths.matching import widest
from cdspark.maths.matching.legend import Legend
from cdspark.maths.matching.strata import SHRINK
from cdspark.maths.matching.widest import Places, StratumSums
from cdspark.maths.paper.terms import Terms
from cdspark.maths.settings import Settings
from cdspark.maths.significance.slices import Slices
from cdspark.maths.toolbox.records import Array, Columns
from cdspark.maths.toolbox.segments import ratio

# A result leans on the fit if the groups overlap by less than this share of what their sizes allow,
_LEAST_OVERLAP = 0.25
# or matched rows differ by over this many standard deviations of a covariate,
_MOST_IMBALANCE = 0.25
# or the correction is over this many times the gap that remains.
_MOST_CORRECTION = 3.0


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _column(size: int, entries: dict[int, Any]) -> Array:
    column = np.full(size, None, object)
    for row, entry in entries.items():
        column[row] = entry
    return column


@dataclass(frozen=True)
class MatchedColumns:
    """Arrays have an entry for each subpopulation."""

    plain: Columns
    totals: Terms
    owner: Owner
    legend: Legend
    settings: Settings

    def _balance(self) -> dict[int, list[dict[str, Any]]]:
        sums, everyone = self.totals.noise.balance, self.owner.everyone
        if sums is None or everyone is None or self.owner.stratum is None:
            return {}
        overlap, means = self.totals.noise.overlap, []
        for covariate in range(len(self.legend.covariates)):
            matched = ratio(sums.matched[covariate], overlap)
            means.append(
                {
                    "mean": sums.members[covariate] / self.totals.curve.weight,
                    "others_mean": self.owner.others_mean(
                        everyone.wx[covariate],
                        sums.members[covariate],
                        self.totals.curve,
                        self.settings,
                    ),
                    "matched_mean": matched,
                    "matched_others_mean": matched - ratio(sums.difference[covariate], overlap),
                }
            )
        datasets = self.legend.dataset[self.owner.stratum]
        return {
            row: [
                {"covariate": name}
                | {
                    key: _number(float(values[row]) / SHRINK)
                    for key, values in of_covariate.items()
                }
                | {"sd": deviation}
                for name, of_covariate, deviation in zip(
                    self.legend.covariates,
                    means,
                    self.legend.deviations[datasets[row]],
                    strict=True,
                )
            ]
            for row in np.flatnonzero(self.plain["status"] == "ok").tolist()
        }

    def _correction(self, balance: dict[int, list[dict[str, Any]]]) -> dict[str, Array]:
        sums, curve, plain = self.totals.noise.balance, self.totals.curve, self.plain
        if sums is None or self.owner.everyone is None or not self.settings.adjusted:
            return {}
        correction = -ratio(sums.difference[-1], curve.width) * self.settings.response_scale + 0.0
        leans = plain["overlap"] < _LEAST_OVERLAP * (1 - curve.weight / self.owner.everyone.w)
        leans |= np.abs(correction) > _MOST_CORRECTION * np.abs(plain["mean_deviation"])
        verdicts = {
            row: bool(leans[row] or any(map(_is_unbalanced, entries)))
            for row, entries in balance.items()
        }
        return {"correction": correction, "leans_on_fit": _column(len(self.owner), verdicts)}

    def _widest(self, found: Sequence[Places], is_ranged: Array) -> dict[int, list[dict[str, Any]]]:
        """An empty list says that ranges were sought, and that none stands out."""
        assert self.owner.stratum is not None
        legend, is_tested = self.legend, self.plain["status"] == "ok"
        entries: dict[int, list[dict[str, Any]]] = {
            row: [] for row in np.flatnonzero(is_tested & is_ranged).tolist()
        }
        for places in (among.take(is_tested[among.owner]) for among in found):
            owners = self.owner.take(places.owner)
            observed = owners.levels(places.response, self.settings)
            expected = owners.levels(places.response - places.difference, self.settings)
            is_stratum = places.covariate < 0
            values = iter(legend.values_of(places.first[is_stratum]) if is_stratum.any() else ())
            for index, row in enumerate(places.owner.tolist()):
                entry: dict[str, Any] = dict.fromkeys(("stratum", "covariate", "low", "high"))
                if is_stratum[index]:
                    entry["stratum"] = next(values)
                else:
                    covariate, span = (
                        places.covariate[index],
                        (places.first[index], places.last[index]),
                    )
                    low, high = legend.bounds_of(self.owner.stratum[row], covariate, *span)
                    entry |= {"covariate": legend.covariates[covariate], "low": low, "high": high}
                entry |= {
                    "observed": _number(observed[index]),
                    "expected": _number(expected[index]),
                }
                entries.setdefault(row, []).append(entry)
        return entries

    def columns(self, deciles: Slices | None, strata: StratumSums | None) -> Columns:
        plain, ids, size = self.plain, self.owner.id, len(self.owner)
        balance, tranches = self._balance(), self.settings.tranches
        changes = {"balance": _column(size, balance)} | self._correction(balance)
        strata = None if strata is None else widest.whole_strata(strata)
        if strata is not None and self.settings.zoom is None:
            members, others = widest.unmatched_rows(strata, ids, self.owner.m)
            changes["unmatched"] = members.astype(np.int64)
            changes["unmatched_others"] = others.astype(np.int64)
        if tranches is not None:
            return changes | {
                name: tranches.end_of(plain[name]) for name in ("score_to", "peak_to")
            }
        rises, absent, found = plain["range_deviation"] >= 0, np.full(size, np.nan), []
        if strata is not None:
            # A range of scores means nothing on an axis that starts again in each stratum.
            ranges = ("score_from", "score_to", "peak_from", "peak_to")
            changes |= dict.fromkeys((*ranges, "peak_observed", "peak_expected"), absent)
            found.append(widest.widest_strata(strata, ids, rises))
        count = len(self.legend.covariates)
        is_ranged = (plain["n"] >= widest.FEWEST_RANGED_ROWS) & bool(count)
        if deciles is not None:
            found += widest.widest_ranges(
                deciles, count, ids, is_ranged, rises, plain["effect_on_slices"]
            )
        return changes | {"widest": _column(size, self._widest(found, is_ranged))}


def _is_unbalanced(covariate: dict[str, Any]) -> bool:
    ours, theirs = covariate["matched_mean"], covariate["matched_others_mean"]
    if ours is None or theirs is None or not covariate["sd"]:
        return False
    return bool(abs(ours - theirs) > _MOST_IMBALANCE * covariate["sd"])
