"""Turning a formula for arrays into the source of a function for single numbers.

The formula is called with symbols in place of arrays, and each operation on them adds a line. An
array of one element counts as a constant. Anything that cannot be written down raises a TypeError.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from cdspark.maths.toolbox.records import Array

_SPELLINGS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "power": "{0} ** {1}",
    "negative": "-{0}",
    "absolute": "abs({0})",
    "sqrt": "np.sqrt({0})",
    "isinf": "np.isinf({0})",
    "maximum": "{1} if {1} > {0} else {0}",
    "minimum": "{1} if {1} < {0} else {0}",
    "equal": "{0} == {1}",
    "less": "{0} < {1}",
    "less_equal": "{0} <= {1}",
    "greater": "{0} > {1}",
    "greater_equal": "{0} >= {1}",
    "bitwise_and": "{0} & {1}",
    "bitwise_or": "{0} | {1}",
    "invert": "not {0}",
}
_ONE = ("1", "1.0")


def spelled(value: Any) -> str:
    """A symbol's name, or a constant as it is written."""
    if isinstance(value, Symbol):
        return value.name
    if np.size(value) != 1 or not np.isfinite(value):
        raise TypeError("A formula can hold only finite constants.")
    text = repr(np.asarray(value).item())
    return f"({text})" if text.startswith("-") else text


def _example(value: Any) -> Any:
    """Something of the same type, from which NumPy tells the type of a result."""
    return np.ones(1, value.dtype) if isinstance(value, Symbol) else value


class Trace:
    """The lines of one function, and the whole columns that it reads."""

    def __init__(self) -> None:
        self.columns: list[Array] = []
        self._names: dict[str, str] = {}

    def argument(self, name: str, kind: type) -> Any:
        return Symbol(self, name, np.dtype(kind))

    def symbol(self, expression: str, dtype: np.dtype[Any]) -> "Symbol":
        """Equal expressions share one line."""
        return Symbol(self, self._names.setdefault(expression, f"v{len(self._names)}"), dtype)

    def number_of(self, column: Array) -> int:
        if not any(column is own for own in self.columns):
            self.columns.append(column)
        return next(number for number, own in enumerate(self.columns) if own is column)

    def source(self, name: str, arguments: Sequence[str], returned: str) -> str:
        lines = [f"{variable} = {expression}" for expression, variable in self._names.items()]
        return "\n    ".join([f"def {name}({', '.join(arguments)}):", *lines, f"return {returned}"])


class Symbol(NDArrayOperatorsMixin):
    """Stands for a whole array, and has the name of the variable that holds one element of it."""

    def __init__(self, trace: Trace, name: str, dtype: np.dtype[Any]) -> None:
        self.trace, self.name, self.dtype = trace, name, dtype

    def __len__(self) -> int:
        return 1

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A symbol has no values.")

    __bool__ = __array__

    # A formula asks these only to find a shortcut. The long way is right for any values.
    def any(self) -> bool:
        return True

    def all(self) -> bool:
        return False

    @property
    def real(self) -> "Symbol":
        return self.trace.symbol(f"{self.name}.real", np.dtype(float))

    @property
    def imag(self) -> "Symbol":
        return self.trace.symbol(f"{self.name}.imag", np.dtype(float))

    def astype(self, kind: type) -> "Symbol":
        return self.trace.symbol(f"np.{np.dtype(kind).name}({self.name})", np.dtype(kind))

    def read(self, column: Array) -> "Symbol":
        """The column's element at this position."""
        # An unsigned position spares the check for a negative one.
        place = f"columns[{self.trace.number_of(column)}][np.uint64({self.name})]"
        return self.trace.symbol(place, column.dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **keywords: Any) -> Any:
        if method != "__call__" or ufunc.__name__ not in _SPELLINGS:
            return NotImplemented
        names, dtype = list(map(spelled, inputs)), ufunc(*map(_example, inputs)).dtype
        if ufunc is np.multiply and names[0] in _ONE:
            inputs, names = inputs[::-1], names[::-1]
        if ufunc in (np.multiply, np.divide) and names[1] in _ONE and inputs[0].dtype == dtype:
            found: Any = Symbol(self.trace, names[0], dtype)
        else:
            found = self.trace.symbol(_SPELLINGS[ufunc.__name__].format(*names), dtype)
        (target,) = keywords.get("out", [None])
        if "where" in keywords:
            found = np.where(keywords["where"], found, target)
        if isinstance(target, Symbol):  # as in `x *= y`
            target.name = found.name
            return target
        return found

    def __array_function__(
        self, function: Callable[..., Any], _: Any, given: Sequence[Any], __: Any
    ) -> Any:
        if function is np.where:
            expression = "{1} if {0} else {2}".format(*map(spelled, given))
            return self.trace.symbol(expression, np.result_type(*map(_example, given[1:])))
        if function is np.clip:
            return np.minimum(np.maximum(given[0], given[1]), given[2])
        return NotImplemented


def for_numbers(formula: Callable[..., Array], name: str) -> str:
    """The source of a function with this name, which does for floats what `formula` does."""
    trace, arguments = Trace(), list(inspect.signature(formula).parameters)
    result = formula(*(trace.argument(argument, float) for argument in arguments))
    return trace.source(name, arguments, spelled(result))
