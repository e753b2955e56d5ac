"""Runs the statements of a case file: assignments, MATPOWER's column names and `if`.

There are no loops and no calls out, and all arithmetic draws on a budget, so every file ends.
An assignment that is not understood leaves its target `Unreadable`: an odd table that the grid
does not use cannot block loading, while one that it does use is refused with the line at fault.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cascade.errors import FileError
from cascade.io.fields import REQUIRED_FIELDS, Unreadable
from cascade.io.mfile import values
from cascade.io.mfile.constants import INDEX_FUNCTIONS
from cascade.io.mfile.expressions import Evaluator, UnreadableValueError, known
from cascade.io.mfile.scanner import SourceError, Token, UnsupportedError, statements

_BASE_BUDGET, _BUDGET_PER_CHARACTER = 20_000_000, 4
_BLOCK_OPENERS = frozenset(("if", "for", "parfor", "while", "switch", "try"))
_BLOCK_ENDS = frozenset(("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch"))
_ONLY_DISPLAY = frozenset(("clc", "close", "disp", "format", "fprintf", "warning"))
_RUNS_TEXT = frozenset(("eval", "evalc", "evalin", "assignin"))
_VERSION_1_OUTPUTS = (*REQUIRED_FIELDS, "areas", "gencost")


def run_case_file(source: str, path: Path) -> dict[str, Any]:
    """What a case's function returns, under MATPOWER's usual names, or a script's variables."""
    try:
        # An invalid operation is complex or NaN in MATLAB; overflow and x/0 are just infinite.
        with np.errstate(all="ignore", invalid="raise"):
            return _Interpreter(source).run()
    except SourceError as error:
        raise FileError(f"{path}: {error}") from None


class _Interpreter:
    def __init__(self, source: str) -> None:
        self._statements: Iterator[list[Token]] = statements(source)
        self._budget = values.Budget(_BASE_BUDGET + _BUDGET_PER_CHARACTER * len(source))
        self._variables: dict[str, Any] = {}
        self._outputs: list[str] | None = None
        self._open_ifs: list[int] = []  # their lines

    def run(self) -> dict[str, Any]:
        for tokens in self._statements:
            word = _first_word(tokens)
            if word == "function" and self._outputs is None and not self._variables:
                self._outputs = _names(_sides(tokens[1:])[0])
            elif word in ("return", "function", "endfunction"):
                return self._results()
            elif word in _BLOCK_ENDS and not self._open_ifs and self._outputs is not None:
                break
            else:
                try:
                    self._execute(word, tokens)
                except values.OverBudgetError as error:
                    raise SourceError(tokens[0].line, str(error)) from None
        if self._open_ifs:
            raise _unclosed_if(self._open_ifs[-1])
        return self._results()

    def _results(self) -> dict[str, Any]:
        if not self._outputs:
            return self._variables
        usual = ("mpc",) if len(self._outputs) == 1 else _VERSION_1_OUTPUTS
        outputs = dict(zip(usual, self._outputs, strict=False))
        if self._outputs[-1] == "gencost":
            outputs["gencost"] = "gencost"
        return {key: self._variables[v] for key, v in outputs.items() if v in self._variables}

    def _execute(self, word: str, tokens: list[Token]) -> None:
        target, expression = _sides(tokens)
        if word in _BLOCK_OPENERS - {"if"} or not _RUNS_TEXT.isdisjoint(_names(tokens)):
            raise UnsupportedError(tokens[0].line)
        if word == "if":
            self._enter_if(tokens)
        elif self._open_ifs and (word in ("else", "elseif") or word in _BLOCK_ENDS):
            self._leave_if(tokens)
        elif target and expression and (word or target[0].kind == "["):
            self._assign(target, expression)
        elif word == "define_constants":
            for constants in INDEX_FUNCTIONS.values():
                self._define(list(constants), constants)
        elif word not in _ONLY_DISPLAY and (word != "clear" or self._variables):
            raise UnsupportedError(tokens[0].line)

    def _enter_if(self, tokens: list[Token]) -> None:
        """Move to the start of the first branch whose condition holds, or past the `end`."""
        line = tokens[0].line
        while _first_word(tokens) in ("if", "elseif") and not self._holds(tokens):
            tokens = self._skip_branch(line)
        if _first_word(tokens) not in _BLOCK_ENDS:
            self._open_ifs.append(line)

    def _leave_if(self, tokens: list[Token]) -> None:
        line = self._open_ifs.pop()
        while _first_word(tokens) not in _BLOCK_ENDS:
            tokens = self._skip_branch(line)

    def _skip_branch(self, line: int) -> list[Token]:
        """Skip to the `elseif`, `else` or `end` that closes this branch, and return it."""
        depth = 0
        for tokens in self._statements:
            word = _first_word(tokens)
            if depth == 0 and (word in ("else", "elseif") or word in _BLOCK_ENDS):
                return tokens
            depth += (word in _BLOCK_OPENERS) - (word in _BLOCK_ENDS)
        raise _unclosed_if(line)

    def _holds(self, tokens: list[Token]) -> bool:
        try:
            condition = values.numbers(self._evaluator(tokens[1:] or tokens).value())
        except (UnreadableValueError, ValueError, FloatingPointError) as error:
            raise SourceError(tokens[0].line, f"the condition cannot be read: {error}") from None
        return bool(condition.size and condition.all())

    def _assign(self, target: list[Token], expression: list[Token]) -> None:
        if target[0].kind == "[":
            self._assign_several(target, expression)
            return
        scope, name, rest = self._resolve(target)
        try:
            value = self._evaluator(expression).value()
            if not rest:
                if isinstance(value, dict) and scope is not self._variables:
                    raise ValueError("a struct inside a struct is not supported")
                scope[name] = values.copy(value)
            elif rest[0].kind == "(" and name in scope:
                table = values.matrix(known(scope[name]))
                values.assign(table, self._evaluator(rest).index(table), value)
            else:
                raise UnsupportedError(target[0].line)
        except (SourceError, UnreadableValueError) as error:
            _spoil(scope, name, error, whole=not rest)
        except (ValueError, FloatingPointError) as error:
            _spoil(scope, name, UnsupportedError(target[0].line, str(error)), whole=not rest)

    def _resolve(self, target: list[Token]) -> tuple[dict[str, Any], str, list[Token]]:
        """The variable or field that a target changes, and the tokens that pick a part of it."""
        name = target[0].value
        if [token.kind for token in target[1:3]] == [".", "name"]:
            struct = self._variables.setdefault(name, {})
            if isinstance(struct, np.ndarray) and struct.size == 0:
                struct = self._variables[name] = {}
            if isinstance(struct, dict):
                return struct, target[2].value, target[3:]
        return self._variables, name, target[1:]

    def _assign_several(self, target: list[Token], expression: list[Token]) -> None:
        outputs = [token.value for token in target[1:-1] if token.kind != ","]
        constants = INDEX_FUNCTIONS.get(_first_word(expression), {})
        plain = all(token.kind in ("name", "~", ",") for token in target[1:-1])
        no_arguments = [token.kind for token in expression[1:]] in ([], ["(", ")"])
        if plain and no_arguments and len(outputs) <= len(constants):
            self._define(outputs, constants)
        else:
            for name in _names(target):
                _spoil(self._variables, name, UnsupportedError(target[0].line), whole=True)

    def _define(self, names: list[str], constants: dict[str, int]) -> None:
        for name, number in zip(names, constants.values(), strict=False):
            self._variables[name] = np.array([[float(number)]])

    def _evaluator(self, tokens: list[Token]) -> Evaluator:
        return Evaluator(tokens, self._variables, self._budget)


def _spoil(scope: dict[str, Any], name: str, error: Exception, *, whole: bool) -> None:
    """Mark a target as unreadable. If only a part changes, an earlier cause is the one to fix."""
    if whole or not isinstance(scope.get(name), Unreadable):
        scope[name] = Unreadable(str(error))


def _first_word(tokens: list[Token]) -> str:
    return tokens[0].value if tokens[0].kind == "name" else ""


def _names(tokens: list[Token]) -> list[str]:
    return [token.value for token in tokens if token.kind == "name"]


def _sides(tokens: list[Token]) -> tuple[list[Token], list[Token]]:
    """The tokens before and after the first "=". Both are empty if there is none."""
    for position, token in enumerate(tokens):
        if token.kind == "=":
            return tokens[:position], tokens[position + 1 :]
    return [], []


def _unclosed_if(line: int) -> SourceError:
    return SourceError(line, "this if has no end; is the file cut short?")
