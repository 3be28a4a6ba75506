"""The loop that adds each step to its subpopulation's curve. It is run only once `loading` has it.

It does what `kernels.bucket` does with running sums, `thinning` and `slices.cut`, but keeps only
each subpopulation's present state.
"""

from typing import Any

import numpy as np

from cdspark.kernels.thinning import STRIPS
from cdspark.maths.paper.legs import SAME_EXTREME
from cdspark.maths.toolbox.records import Array

STATE = np.dtype(
    # The running `CurveTerms`, the extremes of the present strip, and `_calm_until`.
    [(name, np.float64) for name in ("n", "weight", "width", "difference", "high", "low")]
    + [("calm_until", np.float64)]
    # These are −1 until it has had a step.
    + [(name, np.int32) for name in ("step", "part", "strip", "slice", "high_step", "low_step")]
    # The rest are given. Its weight before its first closed step, and in all as slices and as
    # strips divide it; its number of slices; and whether its series is not thinned.
    + [(name, np.float64) for name in ("before", "total", "thinned_total", "slices")]
    + [("dataset", np.int32), ("keeps_all", np.int32)]
)
_SHORT_OF_EDGE = 1 - 1e-6
# The consecutive steps that a subpopulation has in one slice.
PART = np.dtype([(name, np.int32) for name in ("code", "slice", "first", "last")])


def _terms(
    columns: tuple[Array, ...], step: int, level: int, dataset: int, lower: int, upper: int
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The step's four `CurveTerms`, and each distinct column of all its `Terms`."""
    raise NotImplementedError("The baseline's `terms` is traced in its place.")


def _add(sums: Array, row: np.uint64, terms: tuple[float, ...]) -> None:
    raise NotImplementedError("It gets a line for each term, since a loop over a tuple is slow.")


def _write(by_step: Array, step: int, terms: tuple[float, ...]) -> None:
    raise NotImplementedError("It gets a line for each term that is wanted of every step, if any.")


def _slice_of(weight: float, so_far: float, total: float, counts: float) -> int:
    raise NotImplementedError("`slices.slice_of` is traced in its place.")


def _strip_of(fractions: float) -> int:
    raise NotImplementedError("`thinning.strip_of` is traced in its place.")


def _save(state: Any, running: Array) -> None:
    """Write down the present point, since it may be kept."""
    step = state.step
    running[step, 0], running[step, 1] = state.n, state.weight
    running[step, 2], running[step, 3] = state.width, state.difference


def _end_strip(state: Any, running: Array, is_kept: Array) -> None:
    if state.step >= 0:
        _save(state, running)
        is_kept[state.step] = is_kept[state.high_step] = is_kept[state.low_step] = True


def _begin_strip(state: Any, strip: int, step: int, is_kept: Array) -> None:
    state.strip, is_kept[step] = strip, True
    state.high, state.low, state.high_step, state.low_step = -np.inf, np.inf, step, step


def _note_extreme(state: Any, step: int) -> None:
    """As in `legs.extremes`, one that is only reached again stays at its first step."""
    value = state.difference
    slack = SAME_EXTREME * (max(state.high, 0.0) - min(state.low, 0.0))
    state.high_step = step if value > state.high + slack else state.high_step
    state.low_step = step if value < state.low - slack else state.low_step
    state.high, state.low = max(state.high, value), min(state.low, value)


def _calm_until(state: Any) -> float:
    """A weight so far that is surely short of the next strip and the next slice."""
    strip_end = state.thinned_total * (state.strip + 1) / STRIPS
    slice_end = state.total * (state.slice + 1) / state.slices
    return 0.0 if state.keeps_all else _SHORT_OF_EDGE * min(strip_end, slice_end)


def walk(
    columns: tuple[Array, ...],
    steps: tuple[Array, Array, Array, Array],
    states: Array,
    parts: Array,
    part_sums: Array,
    by_step: Array,
    running: Array,
    is_kept: Array,
) -> int:
    """Walk the steps whose code is not negative, and return the number of parts.

    A step is kept if it is an end or an extreme of its strip, and then has its row of `running`.
    """
    codes, levels, lower, upper = steps
    count = 0
    for step in range(len(codes)):
        code = codes[step]
        if code < 0:
            continue
        state = states[np.uint64(code)]
        curve, terms = _terms(columns, step, levels[step], state.dataset, lower[step], upper[step])
        so_far = state.before + (state.weight + curve[1])
        if so_far >= state.calm_until:
            strip = _strip_of(so_far / state.thinned_total)
            if strip != state.strip or state.keeps_all:
                _end_strip(state, running, is_kept)
                _begin_strip(state, strip, step, is_kept)
            number = _slice_of(curve[1], so_far, state.total, state.slices)
            if number != state.slice:
                if state.part >= 0:
                    parts[state.part].last = state.step
                parts[count].code, parts[count].slice, parts[count].first = code, number, step
                state.slice, state.part, count = number, count, count + 1
            state.calm_until = _calm_until(state)

        state.step, state.n, state.weight = step, state.n + curve[0], state.weight + curve[1]
        state.width, state.difference = state.width + curve[2], state.difference + curve[3]
        if state.difference > state.high or state.difference < state.low:
            _note_extreme(state, step)
            _save(state, running)
        _add(part_sums, np.uint64(state.part), terms)
        _write(by_step, step, terms)

    for code in range(len(states)):
        if states[code].step >= 0:
            _end_strip(states[code], running, is_kept)
            parts[states[code].part].last = states[code].step
    return count
