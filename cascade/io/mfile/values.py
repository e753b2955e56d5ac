"""MATLAB's operations on values: 2-D arrays, strings, lists (cells) and dicts (structs).

Each raises a `ValueError` where MATLAB would fail, or would do more than a case needs.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]

_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add, "-": np.subtract,
    "*": np.multiply, "/": np.divide, "^": np.power,
    ".*": np.multiply, "./": np.divide, ".^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip


class OverBudgetError(Exception):
    """A file computes more than its `Budget` allows."""


class Budget:
    """Bounds the elements that a file may compute, and with them its time and memory."""

    def __init__(self, elements: int) -> None:
        self._left = elements

    def spend(self, elements: float) -> None:
        if not elements <= self._left:
            raise OverBudgetError("this computes more data than a case file of this size can need")
        self._left -= int(elements)


def size(value: Any) -> int:
    """The elements that a copy of `value` takes."""
    if isinstance(value, dict):
        return sum(1 + size(field) for field in value.values())
    if isinstance(value, np.ndarray):
        return value.size
    return len(value) if isinstance(value, str | list) else 1


def copy(value: Any) -> Any:
    """A value that shares no matrix with `value`. Strings and cells are never changed in place."""
    if isinstance(value, dict):
        return {name: copy(field) for name, field in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value


def matrix(value: Any) -> Matrix:
    """`value`, if it holds numbers or truth values."""
    if not isinstance(value, np.ndarray):
        raise ValueError("numbers are needed here, not text, a cell array or a struct")
    return value


def numbers(value: Any) -> Matrix:
    """`value` as floats."""
    return matrix(value).astype(np.float64, copy=False)


def scalar(value: Any) -> float:
    """`value` as one float."""
    if matrix(value).size != 1:
        raise ValueError("a single number is needed here")
    return float(value.item())


def binary(operator: str, left: Any, right: Any) -> Matrix:
    """Apply an operator element by element. Matrix products and their kin are refused."""
    a, b = numbers(left), numbers(right)
    is_elementwise = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
    if not is_elementwise.get(operator, True):
        raise ValueError(f"matrix algebra is not supported; for each element, write .{operator}")
    if a.shape != b.shape and 1 not in (a.size, b.size):
        raise ValueError(f"the two sides of {operator} differ in size")
    return _OPERATORS[operator](a, b)


def span(start: float, step: float, stop: float, budget: Budget) -> Matrix:
    """The row `start:step:stop`, for whole numbers."""
    if not all(bound.is_integer() for bound in (start, step, stop)) or step == 0:
        raise ValueError("a range needs whole numbers, and a step other than 0")
    count = max((stop - start) // step + 1, 0)
    budget.spend(count)
    return start + step * np.arange(count)[np.newaxis]


def selection(table: Matrix, subscripts: list[Any], budget: Budget) -> tuple[Matrix, ...]:
    """The NumPy index for `table(rows, columns)` or `vector(places)`. `None` stands for ":"."""
    if len(subscripts) == 1 and 1 in table.shape and subscripts[0] is not None:
        subscripts = [subscripts[0], None] if table.shape[1] == 1 else [None, subscripts[0]]
    if len(subscripts) != 2:
        raise ValueError("a table needs two subscripts, as in mpc.bus(:, 3)")
    budget.spend(sum(n for n, given in zip(table.shape, subscripts, strict=True) if given is None))
    rows, columns = map(_positions, subscripts, table.shape)
    budget.spend(rows.size * columns.size)
    return np.ix_(rows, columns)


def _positions(subscript: Any, count: int) -> Matrix:
    if subscript is None:
        return np.arange(count)
    places = matrix(subscript).ravel(order="F")
    if places.dtype == bool:
        places = np.flatnonzero(places) + 1
    bad = (places < 1) | (places > count) | (places != np.floor(places))
    if bad.any():
        raise ValueError(f"subscript {places[bad][0]:g} is not a whole number from 1 to {count}")
    return places.astype(np.intp) - 1


def assign(table: Matrix, index: tuple[Matrix, ...], value: Any) -> None:
    """Write `value` into part of a table, which keeps its size."""
    new, shape = numbers(value), (index[0].size, index[1].size)
    both_vectors = 1 in shape and 1 in new.shape and new.size == math.prod(shape)
    if table.dtype == bool:
        raise ValueError("changing part of a logical array is not supported")
    if new.shape != shape and new.size != 1 and not both_vectors:
        raise ValueError("the two sides of = differ in size; rows cannot be added or deleted")
    table[index] = new if new.size == 1 else new.reshape(shape)


def _find(mask: Matrix) -> Matrix:
    places = np.flatnonzero(mask.ravel(order="F")) + 1.0
    return places[np.newaxis] if mask.shape[0] == 1 else places[:, np.newaxis]


def _char(code: Matrix) -> str:
    if not 0 <= scalar(code) <= sys.maxunicode:
        raise ValueError("char needs the code of a character")
    return chr(int(scalar(code)))


FUNCTIONS: dict[str, Callable[[Matrix], Any]] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "isinf": np.isinf, "isnan": np.isnan, "find": _find, "char": _char,
}  # fmt: skip
