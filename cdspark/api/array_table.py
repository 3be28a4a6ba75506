"""The arrays that were passed to `cumulative`, as one table with names."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from cdspark.api import array_input
from cdspark.api.array_input import name_of, numbers
from cdspark.baselines.baseline import Baseline
from cdspark.errors import InputError
from cdspark.kernels.keyed_rows import IN_GROUP, Keyed
from cdspark.maths.observations import Observations
from cdspark.maths.toolbox.records import Array
from cdspark.wording import Names

_ARRAYS = (
    "scores",
    "responses",
    "members",
    "weights",
    "cluster",
    "count",
    "trials",
    "against",
    "exposure",
    "within",
    "along",
    "challenger",
)


class ArrayTable:
    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._given = {name: arguments[name] for name in _ARRAYS}
        self.scores = array_input.columns(arguments["scores"], "scores", "score", "covariate")
        self.categories = array_input.columns(arguments["within"], "strata", "stratum", "category")

    def has(self, name: str) -> bool:
        return self._given[name] is not None

    @property
    def given(self) -> list[str]:
        return list(filter(self.has, _ARRAYS))

    def _name(self, argument: str, otherwise: str) -> str | None:
        return name_of(self._given[argument], otherwise) if self.has(argument) else None

    def names(self, command: str, outcome: str, adjusted: bool) -> Names:
        time_scores = [name for name, values in self.scores.items() if array_input.is_time(values)]
        return Names(
            scores=list(self.scores),
            response=name_of(self._given["responses"], "response"),
            weight=self._name("weights", "weight"),
            score_is_time=len(self.scores) == 1 and bool(time_scores),
            cluster=self._name("cluster", "cluster"),
            command=command,
            predicts=outcome,
            exposure=self._name("exposure", "exposure"),
            group="the members" if self.has("against") else None,
            against="the others" if self.has("against") else None,
            within=list(self.categories),
            adjusted=adjusted,
            time_scores=time_scores,
            along=self._name("along", "along"),
            along_is_time=array_input.is_time(self._given["along"]),
            challenger=self._name("challenger", "challenger"),
        )

    def rows(self, baseline: Baseline) -> tuple[Keyed, pa.Table | None]:
        """With the members as the condition `IN_GROUP`; and for matched rows the strata's texts."""
        given = self._given
        advice = " If they name categories, pass them as within." * baseline.matches
        covariates = [numbers(values, "scores", advice=advice) for values in self.scores.values()]
        size = len(covariates[0] if covariates else numbers(given["responses"], "responses"))
        if note := array_input.note_on_indexes(given, size):
            logging.getLogger("cdspark").warning("%s", note)

        def optional(name: str, role: str) -> Array | None:
            return numbers(given[name], role, size) if self.has(name) else None

        along, categories = optional("along", "values of along"), list(self.categories.values())
        if along is not None and baseline.matches:
            counts = [optional("count", "counts"), optional("trials", "trials"), np.isfinite(along)]
            rows_each = math.prod(count for count in counts if count is not None)
            categories.insert(0, array_input.tranches(along, np.asarray(rows_each) * 1.0))
        is_matched = bool(categories) or len(covariates) > 1
        strata, labels = array_input.strata(categories, size) if is_matched else (None, None)
        is_member = np.ones(size, bool)
        if self.has("members"):
            is_member = array_input.mask(given["members"], size)
        rows = Observations(
            covariates[0] if covariates else np.zeros(size),
            numbers(given["responses"], "responses", size),
            optional("weights", "weights"),
            optional("count", "counts"),
            exposure=optional("exposure", "exposures"),
            challenger=optional("challenger", "challenger's predictions"),
            along=along,
            stratum=strata,
            covariates=tuple(covariates) * is_matched,
        )
        if self.has("cluster"):
            rows = replace(rows, unit=array_input.cluster_codes(given["cluster"], size))
        shown = {role: name_of(given[role], role) for role in ("count", "trials")}
        shown["response"] = name_of(given["responses"], "response")
        rows, origins = array_input.with_counts(rows, optional("trials", "trials"), shown)
        keyed = Keyed(rows, {IN_GROUP: is_member[origins]})
        if not self.has("against"):
            return keyed, labels
        is_other = array_input.mask(given["against"], size, "against")
        if (both := np.flatnonzero(is_member & is_other)).size:
            raise InputError(f"The row at position {both[0]} is in both groups.")
        return keyed.take((is_member | is_other)[origins]), labels
