"""Checking the arguments that name columns: by name, in Spark SQL, or as a Spark `Column`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias, cast

from cdspark.errors import InputError
from cdspark.options.checks import as_list

if TYPE_CHECKING:
    from pyspark.sql import Column

# A column name or Spark SQL, or in Python a Spark Column.
Expression: TypeAlias = "str | Column"


def check_expression(name: str, value: object) -> Expression:
    kind = type(value)
    is_column = kind.__module__.startswith("pyspark.sql") and kind.__name__ == "Column"
    if is_column or (isinstance(value, str) and value.strip()):
        return cast(Expression, value)
    raise InputError(f"{name} must be a column name or a SQL expression, not {value!r}.")


def check_expressions(name: str, value: object) -> tuple[Expression, ...]:
    return tuple(check_expression(name, item) for item in as_list(value))


def check_unit(name: str, value: object) -> "Expression | tuple[Expression, ...]":
    if isinstance(value, list | tuple) and value:
        return check_expressions(name, value)
    return check_expression(name, value)


def check_crosses(name: str, value: object) -> tuple[tuple[Expression, ...], ...]:
    crosses = tuple(check_expressions(name, cross) for cross in as_list(value))
    if not all(crosses):
        raise InputError(f"{name} has an empty entry.")
    return crosses


def check_conditions(name: str, value: object) -> dict[str, Expression]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) and key for key in value):
        raise InputError(f"{name} must map names, as text, to SQL conditions.")
    return {key: check_expression(f"{name} {key!r}", condition) for key, condition in value.items()}
