"""Loops that find a grouping's steps and their bins. They are run only once `loading` has them.

Steps come in the order of the sorted rows, with all subpopulations mixed. Arrays that end each list
of arguments are filled in. An unsigned position spares the check for a negative one.
"""

import numpy as np

from cdspark.maths.toolbox.records import Array


def _midpoint(lower: float, upper: float) -> float:
    raise NotImplementedError("`paper.steps.midpoints` is traced in its place.")


def find_ranges(codes: Array, scores: Array, rows: Array, lowest: Array, highest: Array) -> None:
    """Each code's number of rows, and the range of their scores."""
    for row in range(len(codes)):
        code, score = np.uint64(codes[row]), scores[row]
        rows[code] += 1
        lowest[code] = score if score < lowest[code] else lowest[code]
        highest[code] = score if score > highest[code] else highest[code]


def find_steps(
    rows: tuple[Array, Array],
    level_of_row: Array,
    step_of_row: Array,
    steps: tuple[Array, Array, Array],
    subpopulations: tuple[Array, Array, Array],
) -> int:
    """Gather the sorted rows into steps, and return how many there are.

    The rows have their codes, and a mask of the members that is empty if all are. Each step gets
    its code, its level and the following step of its subpopulation. Each code gets its first and
    last step, and its number of steps.
    """
    codes, included = rows
    step_codes, levels, following = steps
    first, last, sizes = subpopulations
    count = 0
    for row in range(len(codes)):
        if len(included) and not included[row]:
            step_of_row[row] = -1
            continue
        code, level, new = np.uint64(codes[row]), level_of_row[row], np.uint64(count)
        before = last[code]
        if before < 0 or levels[np.uint64(before)] != level:
            step_codes[new], levels[new], following[new] = code, level, -1
            if before < 0:
                first[code] = count
            else:
                following[np.uint64(before)] = count
            last[code] = count
            sizes[code] += 1
            count += 1
        step_of_row[row] = last[code]
    return count


def add_up(places: Array, values: Array, sums: Array) -> None:
    """Add each value to the sum at its place, unless that is negative."""
    for row in range(len(places)):
        if places[row] >= 0:
            sums[np.uint64(places[row])] += values[row]


def _slot(score: float, grid: tuple[float, float, Array]) -> np.uint32:
    origin, scale, _ = grid
    return np.uint32((score / 2 - origin) * scale)


def fill_grid(scores: Array, grid: tuple[float, float, Array]) -> None:
    """For each slot of an even grid, the number of scores in the slots before it."""
    before = grid[2]
    for score in scores:
        before[_slot(score, grid) + 1] += 1
    for slot in range(1, len(before)):
        before[slot] += before[slot - 1]


def find_edges(
    scores: Array,
    grid: tuple[float, float, Array],
    steps: tuple[Array, Array, Array],
    datasets: Array,
    lower: Array,
    upper: Array,
) -> None:
    """The edge between the bins of each step and the following one."""
    codes, levels, following = steps
    before = grid[2]
    for step in range(len(codes)):
        if following[step] < 0:
            continue
        later = np.uint64(following[step])
        low, high = np.uint64(levels[step]), np.uint64(levels[later])
        middle = _midpoint(scores[low], scores[high])
        # The first level above the middle is nearly always one of the first in its slot.
        edge = max(low, np.uint64(before[_slot(middle, grid)]))
        edge += np.uint64(scores[edge] <= middle)
        edge += np.uint64(scores[edge] <= middle)
        while scores[edge] <= middle:
            halfway = (edge + high) >> np.uint64(1)
            if scores[halfway] <= middle:
                edge = halfway + np.uint64(1)
            else:
                high = halfway
        upper[step] = lower[later] = np.int64(edge) + datasets[np.uint64(codes[step])]
