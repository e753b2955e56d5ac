"""Evaluates the expressions of a case file by recursive descent."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from cascade.io.fields import Unreadable
from cascade.io.mfile import values
from cascade.io.mfile.constants import BUILT_IN
from cascade.io.mfile.scanner import SourceError, Token, UnsupportedError
from cascade.io.mfile.values import Budget, Matrix

_RANGE = 6
_PRECEDENCE = {
    "||": 1, "&&": 2, "|": 3, "&": 4,
    "<": 5, "<=": 5, ">": 5, ">=": 5, "==": 5, "~=": 5, "!=": 5,
    ":": _RANGE, "+": 7, "-": 7, "*": 8, "/": 8, ".*": 8, "./": 8,
}  # fmt: skip
_PREFIXES = ("+", "-", "~", "!")
_MAX_NESTING = 30
_ONE = np.ones((1, 1))


class UnreadableValueError(Exception):
    """An expression uses a variable that an earlier statement left unknown."""


class _Row(NamedTuple):
    line: int
    elements: list[Any]


class Evaluator:
    """Reads one run of tokens against the variables so far."""

    def __init__(self, tokens: list[Token], variables: dict[str, Any], budget: Budget) -> None:
        self._tokens = [*tokens, Token("stop", "the end of the statement", tokens[-1].line)]
        self._position = 0
        self._variables = variables
        self._budget = budget
        self._nesting = 0
        self._end: int | None = None  # the value of `end` in the subscript being read

    def value(self) -> Any:
        """The value of the tokens, which must be one expression."""
        value = self._expression()
        self._expect("stop")
        return value

    def index(self, table: Matrix) -> tuple[Matrix, ...]:
        """The part of `table` that the tokens select, which must be one list of subscripts."""
        index = self._subscripts(table)
        self._expect("stop")
        return index

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[self._position + ahead].kind

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _accept(self, kind: str) -> bool:
        found = self._peek() == kind
        self._position += found
        return found

    def _expect(self, kind: str) -> Token:
        token = self._take()
        if token.kind != kind:
            raise _unexpected(token)
        return token

    def _paid(self, value: Any) -> Any:
        self._budget.spend(values.size(value))
        return value

    def _expression(self, above: int = 0) -> Any:
        """Everything up to the first operator whose precedence is not `above` the given one."""
        left = self._signed(with_powers=True)
        while (precedence := _PRECEDENCE.get(self._peek(), 0)) > above:
            operator = self._take().kind
            right = self._expression(precedence)
            if operator == ":":
                bounds = [right, self._expression(_RANGE)] if self._accept(":") else [_ONE, right]
                start, step, stop = map(values.scalar, [left, *bounds])
                left = values.span(start, step, stop, self._budget)
            else:
                left = self._paid(values.binary(operator, left, right))
        return left

    def _signed(self, *, with_powers: bool) -> Any:
        """An operand after its signs. -2^2 is -(2^2), but 2^-1^2 is (2^-1)^2."""
        prefixes = []
        while self._peek() in _PREFIXES:
            prefixes.append(self._take().kind)
        value = self._operand()
        while with_powers and self._peek() in ("^", ".^", "'", ".'"):
            operator = self._take().kind
            if operator.endswith("'"):
                value = value if isinstance(value, list) else values.matrix(value).T
            else:
                value = self._paid(values.binary(operator, value, self._signed(with_powers=False)))
        for prefix in reversed(prefixes):
            value = self._paid(values.numbers(value))
            value = value if prefix == "+" else -value if prefix == "-" else value == 0
        return value

    def _operand(self) -> Any:
        token = self._take()
        if token.kind == "number":
            return np.array([[float(token.value.lower().replace("d", "e"))]])
        if token.kind in ("string", "rows", "texts"):
            return token.value
        self._nesting += 1
        if self._nesting > _MAX_NESTING:
            raise SourceError(token.line, "brackets are nested too deeply")
        match token.kind:
            case "name":
                value = self._named(token)
            case "(":
                value = self._expression()
                self._expect(")")
            case "[":
                value = _concatenated(self._rows("]"))
            case "{":
                value = _cell_array(self._rows("}"))
            case _:
                raise _unexpected(token)
        self._nesting -= 1
        return value

    def _named(self, token: Token) -> Any:
        name = token.value
        if name in self._variables:
            return self._variable(name)
        if name == "end" and self._end is not None:
            return np.array([[float(self._end)]])
        if name in BUILT_IN:
            return np.array([[BUILT_IN[name]]])
        if name == "struct":
            if self._accept("("):
                self._expect(")")
            return {}
        if name not in values.FUNCTIONS:
            raise UnsupportedError(token.line, f"{name} is not a variable or a supported function")
        self._expect("(")
        argument = self._paid(values.numbers(self._expression()))
        self._expect(")")
        return values.FUNCTIONS[name](argument)

    def _variable(self, name: str) -> Any:
        value = known(self._variables[name])
        while self._accept("."):
            field = self._expect("name")
            if not isinstance(value, dict) or field.value not in value:
                raise SourceError(field.line, f"{name} has no field {field.value}")
            value = known(value[field.value])
        if self._peek() == "(":
            return value[self._subscripts(values.matrix(value))]
        return self._paid(value)

    def _subscripts(self, table: Matrix) -> tuple[Matrix, ...]:
        self._expect("(")
        outer_end = self._end
        subscripts: list[Any] = []
        while not subscripts or self._accept(","):
            self._end = table.shape[1] if subscripts else self._first_end(table)
            whole = self._peek() == ":" and self._peek(1) in (",", ")") and self._accept(":")
            subscripts.append(None if whole else self._paid(self._expression()))
        self._expect(")")
        self._end = outer_end
        return values.selection(table, subscripts, self._budget)

    def _first_end(self, table: Matrix) -> int:
        """What `end` means in a first subscript: the last row, or a vector's length."""
        depth = ahead = 0
        while (kind := self._peek(ahead)) not in (",", ")") or depth:
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            ahead += 1
        return table.shape[0] if kind == "," else table.size

    def _rows(self, closer: str) -> list[_Row]:
        rows = []
        while not self._accept(closer):
            if self._accept(";"):
                continue
            row = _Row(self._tokens[self._position].line, [])
            while self._peek() not in (";", closer):
                row.elements.append(self._paid(self._expression()))
                if self._peek() not in (";", closer):
                    self._expect(",")
            rows.append(row)
        return rows


def known(value: Any) -> Any:
    """`value`, unless the statement that set it could not be read."""
    if isinstance(value, Unreadable):
        raise UnreadableValueError(value.reason)
    return value


def _cell_array(rows: list[_Row]) -> list[Any]:
    """The elements in one flat list: a case needs no more of a cell array than its names."""
    elements = (element for row in rows for element in row.elements)
    return [item for e in elements for item in (e if isinstance(e, list) else [e])]


def _concatenated(rows: list[_Row]) -> Any:
    if rows and all(isinstance(element, str) for row in rows for element in row.elements):
        texts = ["".join(row.elements) for row in rows]
        return texts[0] if len(texts) == 1 else [text.rstrip() for text in texts]
    blocks = [(row.line, block) for row in rows if (block := _side_by_side(row)).size]
    if not blocks:
        return np.empty((0, 0))
    widths: Counter[int] = Counter()
    for _, block in blocks:
        widths[block.shape[1]] += len(block)
    ((usual, _),) = widths.most_common(1)
    for line, block in blocks:
        if (width := block.shape[1]) != usual:
            raise SourceError(line, f"this row has {width} values, but others have {usual}")
    return np.concatenate([block for _, block in blocks])


def _side_by_side(row: _Row) -> Matrix:
    if not all(isinstance(element, np.ndarray) for element in row.elements):
        raise SourceError(row.line, "this row holds something other than numbers")
    parts = [element for element in row.elements if element.size]
    if len({len(part) for part in parts}) > 1:
        raise SourceError(row.line, "the parts of this row differ in height")
    return np.concatenate(parts, axis=1) if parts else np.empty((0, 0))


def _unexpected(token: Token) -> SourceError:
    shown = token.value if token.kind in ("stop", ";") else f"{token.value!r:.40}"
    return SourceError(token.line, f"{shown} is not expected here")
