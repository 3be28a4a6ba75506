"""All that is learnt about a table before its rows are matched, and marking the rows with it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from cdspark.errors import SourceChangedError
from cdspark.maths.matching import strata as stratification
from cdspark.maths.matching.fit import Fit, gains
from cdspark.maths.matching.legend import Legend, cuts_of, deviation_of
from cdspark.maths.matching.sampling import Lottery, Profiles, profiles_of
from cdspark.maths.matching.strata import SHRINK, Strata
from cdspark.maths.matching.tranches import Tranches
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.groups import Groups
from cdspark.maths.toolbox.records import Array
from cdspark.maths.toolbox.segments import group_stably, ratio
from cdspark.maths.toolbox.sorted_scores import ScoreIndex


@dataclass(frozen=True)
class MatchRequest:
    # The covariates' names.
    covariates: Sequence[str]
    is_adjusted: bool
    seed: int


@dataclass(frozen=True)
class Matcher:
    """What each row needs to be matched: its stratum's number, its fit and its deciles.

    Arrays have an entry for each stratum, by its number, but `fits` and `is_share` have one for
    each dataset.
    """

    keys: Array
    legend: Legend
    # A row is expected to have `base` + `gain` × its fit. None if nothing is taken out.
    base: Array | None
    gain: Array
    fits: Sequence[Fit]
    is_share: Array
    unit_scale: Array | None
    tranches: Tranches | None

    @cached_property
    def _numbers(self) -> pd.Index:
        return pd.Index(self.keys)

    def _datasets(self, stratum: Array) -> Iterator[tuple[int, Array | slice]]:
        if len(self.is_share) == 1:
            yield 0, slice(None)
        elif len(stratum):
            order, starts, numbers = group_stably(self.legend.dataset[stratum])
            yield from zip(numbers.tolist(), np.split(order, starts[1:]), strict=True)

    def number(self, rows: Observations) -> Observations:
        """Turn each row's `stratum` from a key into its number, which also tells its tranche."""
        stratum = self._numbers.get_indexer(rows.stratum)
        if (stratum < 0).any():
            raise SourceChangedError()
        return replace(rows, stratum=stratum.astype(np.int32), along=None)

    def mark(self, rows: Observations) -> Observations:
        """Numbered rows with all else that matching needs. It is cheaper to work out than to
        shuffle, and so is a lone covariate that is the score itself."""
        if self.legend.covariates and not rows.covariates:
            rows = replace(rows, covariates=(rows.score,))
        assert rows.stratum is not None
        stratum = rows.stratum
        fitted = None if self.base is None else self.base.take(stratum)
        deciles = tuple(np.empty(len(rows), np.uint8) for _ in rows.covariates)
        for dataset, chosen in self._datasets(stratum) if deciles and len(rows) else ():
            covariates = [values[chosen] for values in rows.covariates]
            for decile, values, cuts in zip(
                deciles, covariates, self.legend.cuts[dataset], strict=True
            ):
                decile[chosen] = ScoreIndex(cuts, len(values)).count_up_to(values)
            if fitted is not None and self.fits:
                predicted = self.fits[dataset].predict(covariates)
                fitted[chosen] += self.gain.take(stratum[chosen]) * predicted
        unit_scale = None if self.unit_scale is None else self.unit_scale.take(stratum)
        rows = replace(rows, deciles=deciles, unit_scale=unit_scale)
        return rows if fitted is None else self._with_fit(rows, stratum, fitted)

    def _with_fit(self, rows: Observations, stratum: Array, shrunk: Array) -> Observations:
        largest = np.finfo(np.float64).max * SHRINK
        expected = fitted = np.clip(shrunk, -largest, largest) / SHRINK
        if self.is_share.any():
            expected = np.where(
                self.is_share[self.legend.dataset[stratum]], fitted.clip(0, 1), fitted
            )
        # Inside strata the level cancels, and clipping would let it back in.
        is_stratified = bool(self.legend.labels.num_columns)
        return replace(rows, fitted=fitted if is_stratified else expected, expected=expected)


def _mean_fits(fit: Fit, predicted: Array, profiles: Profiles, strata: Strata) -> Array:
    """The fit's mean in each stratum: exact if all its rows were drawn, or if the fit is linear."""
    sampled = Groups.numbered(profiles.stratum, len(strata))
    weight = sampled.sum(profiles.weight)

    def mean(values: Array) -> Array:
        return ratio(sampled.sum(profiles.weight * values), weight, otherwise=0.0)

    in_sample = fit.additive_part([mean(values * SHRINK) for values in profiles.covariates])
    curvature = mean(predicted) - in_sample
    curvature[weight == 0] = np.average(curvature, weights=weight)
    return np.asarray(fit.additive_part(strata.covariates) + curvature)


def _unit_scale(strata: Strata) -> Array | None:
    """A residual about its stratum's mean is too small by its unit's share of that stratum.

    A stratum inside one unit takes nothing from the variance between units.
    """
    share = strata.unit_leverage
    return None if share is None else np.where(share > 1 - 1e-9, 1, 1 / np.maximum(1 - share, 0.5))


def build(
    strata: Strata,
    labels: pa.Table,
    centre: float,
    draw: Callable[[Strata, Lottery], Profiles],
    request: MatchRequest,
) -> Matcher:
    """Order the strata along the axis, and fit each dataset's response to its covariates.

    `labels` has the strata's texts. `draw` gives at least the profiles that a lottery keeps.
    """
    is_stratified = bool(labels.num_columns)
    order = stratification.axis_order(strata, labels)
    strata, labels = strata.take(order), labels.take(order) if is_stratified else labels
    spans, lottery = stratification.dataset_spans(strata), Lottery(strata, request.seed)
    base, gain = strata.mean + centre * SHRINK, np.ones(len(strata))
    fits, cuts, deviations = [], [], []
    if request.covariates:
        sample = lottery.keep(draw(strata, lottery))
        bounds = np.searchsorted(lottery.dataset[sample.stratum], np.arange(len(spans) + 1))
        if not np.diff(bounds).all():
            raise SourceChangedError()
        for span, start, stop in zip(spans, bounds, bounds[1:], strict=False):
            of_dataset, profiles = strata.take(span), sample.take(slice(start, stop))
            profiles = replace(profiles, stratum=profiles.stratum - span.start)
            cuts.append([cuts_of(values, profiles.rows) for values in profiles.covariates])
            deviations.append([deviation_of(x, profiles.weight) for x in profiles.covariates])
            if request.is_adjusted:
                fits.append(fit := Fit(profiles, request.seed))
                predicted = fit.predict(profiles.covariates)
                gain[span] = gains(profiles, predicted, stratification.relative_means(of_dataset))
                base[span] -= gain[span] * _mean_fits(fit, predicted, profiles, of_dataset)
    return Matcher(
        strata.key,
        Legend(list(request.covariates), labels, lottery.dataset, cuts, deviations),
        base if is_stratified or request.is_adjusted else None,
        gain,
        fits,
        np.array([strata.is_share[span].all() for span in spans]),
        _unit_scale(strata) if is_stratified else None,
        Tranches.of(labels.column(0).to_numpy(), *strata.ends) if strata.ends else None,
    )


def in_memory(rows: Observations, labels: pa.Table, request: MatchRequest) -> Matcher:
    """Learn from rows in memory, each of which has its row of `labels` as its `stratum`."""
    centre = float(rows.response[0])
    strata = stratification.add_up(rows, centre)

    def draw(ordered: Strata, _: Lottery) -> Profiles:
        numbers = pd.Index(ordered.key).get_indexer(rows.stratum)
        return profiles_of(replace(rows, stratum=numbers), centre)

    labels = labels.take(strata.key) if labels.num_columns else labels
    return build(strata, labels, centre, draw, request)
