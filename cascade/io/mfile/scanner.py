"""Splits MATLAB source into statements of tokens. Runs of plain table rows are read in bulk."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cascade.io import limits

_TOKEN = re.compile(
    r"""
    (?P<gap>(?:[^\S\n]|\.\.\..*\n?)*)
    (?:
        (?P<newline>(?:[%\#].*)?(?:\n|\Z))
      | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*)
      | (?P<symbol>\.[*/^']|[<>=~!]=|&&|\|\||.)
    )
    """,
    re.VERBOSE,
)
_STRINGS = {quote: re.compile(f"(?:{quote}[^{quote}\n]*{quote})+") for quote in "'\""}
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_PLAIN_ROWS = re.compile(r"[-+.0-9eEInf \t\n,;]*")
_PLAIN_TEXTS = re.compile(r"(?:\n?[ \t]*'[^'\n]*'[ \t]*[;\n])+")
_EMPTY_ELEMENT = re.compile(r"(?:^|[,;\n])[ \t]*,")
_BULK_CHARACTERS = 2**16  # small enough that one odd row sends few others down the slow path

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_VALUE_ENDS = frozenset(("number", "name", "string", ")", "]", "}", "'", ".'"))
_VALUE_STARTS = frozenset(("number", "name", "string", "(", "[", "{", "~", "@"))


class SourceError(Exception):
    """Something in the source cannot be read."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


class UnsupportedError(SourceError):
    """The source may be valid MATLAB, but does more than is interpreted here."""

    def __init__(self, line: int, problem: str = "this statement is not supported") -> None:
        remedy = "if MATLAB or Octave can run the file, write plain tables there with savecase"
        super().__init__(line, f"{problem}; {remedy}")


class Token(NamedTuple):
    """`kind` is "number", "name", "string", a symbol itself, or "rows" or "texts" read in bulk."""

    kind: str
    value: Any
    line: int


def statements(source: str) -> Iterator[list[Token]]:
    """The statements in order. In brackets, "," parts every two elements and ";" every two rows."""
    return _Scanner(_without_block_comments(source)).statements()


def _without_block_comments(source: str) -> str:
    """Blank out the lines from "%{" to "%}", which may nest, and keep the line numbers."""
    if "%{" not in source and "#{" not in source:
        return source
    kept, position, depth = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(source):
        between = source[position : mark.start()]
        kept.append("\n" * between.count("\n") if depth else between)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        position = mark.end()
    if depth:
        raise SourceError(source.count("\n", 0, position) + 1, "a block comment is never closed")
    return "".join(kept) + source[position:]


class _Scanner:
    def __init__(self, source: str) -> None:
        self._source = source
        self._position = 0
        self._line = 1
        self._tokens: list[Token] = []
        self._open: list[Token] = []
        self._no_bulk_before = 0
        self._tokens_left = limits.M_FILE_TOKENS

    def statements(self) -> Iterator[list[Token]]:
        while self._position < len(self._source):
            if self._open and self._tokens[-1].kind in ("[", "{", ";"):
                if self._open[-1].kind == "[":
                    self._read_plain_rows()
                elif self._open[-1].kind == "{":
                    self._read_plain_texts()
            token = self._read_token()
            if self._open or token.kind not in (",", ";"):
                self._track_brackets(token)
                self._tokens.append(token)
                # What follows `else` on its line is a statement of its own.
                complete = len(self._tokens) == 1 and token[:2] == ("name", "else")
            else:
                complete = bool(self._tokens)
            if complete:
                yield self._tokens
                self._tokens = []
        if self._open:
            bracket = self._open[-1]
            raise SourceError(
                bracket.line, f"this {bracket.kind} is never closed; is the file cut short?"
            )
        if self._tokens:
            yield self._tokens

    def _read_plain_rows(self) -> None:
        """The fast path: hand the whole rows ahead that hold only numbers to NumPy's parser."""
        start = self._position
        if start < self._no_bulk_before:
            return
        match = _PLAIN_ROWS.match(self._source, start, start + _BULK_CHARACTERS)
        assert match is not None
        self._no_bulk_before = match.end()
        text = match[0].partition("...")[0]
        if not self._source.startswith(("]", "%"), start + len(text)):
            text = text[: max(text.rfind(";"), text.rfind("\n"), 0)]
        content = text.lstrip(" \t\n;")
        if not content or ("," in text and _EMPTY_ELEMENT.search(text)):
            return
        try:
            rows = np.loadtxt(content.replace(",", " ").replace(";", "\n").split("\n"), ndmin=2)
        except ValueError:
            return  # arithmetic or a ragged row: the slow path reads it or finds the line
        first_line = self._line + text.count("\n", 0, len(text) - len(content))
        self._tokens.append(Token("rows", rows, first_line))
        self._line += text.count("\n")
        self._position = self._no_bulk_before = start + len(text)

    def _read_plain_texts(self) -> None:
        """The same for the rows of a cell array that each hold one simple string."""
        start = self._position
        match = _PLAIN_TEXTS.match(self._source, start, start + _BULK_CHARACTERS)
        if match is None:
            return
        self._tokens.append(Token("texts", match[0].split("'")[1::2], self._line))
        self._tokens.append(Token(";", ";", self._line))
        self._line += match[0].count("\n")
        self._position = match.end()

    def _read_token(self) -> Token:
        self._tokens_left -= 1
        if self._tokens_left < 0:
            limit = f"the limit of {limits.M_FILE_TOKENS:,} tokens outside plain tables"
            raise UnsupportedError(self._line, f"the file is over {limit}")
        match = _TOKEN.match(self._source, self._position)
        assert match is not None
        assert match.lastgroup is not None
        kind, text, gap = match.lastgroup, match[match.lastgroup], match["gap"]
        self._position = match.end()
        self._line += gap.count("\n")
        if kind == "newline":
            self._line += 1
            return Token(";", "the end of the line", self._line - 1)

        after_value = bool(self._tokens) and self._tokens[-1].kind in _VALUE_ENDS
        in_brackets = bool(self._open) and self._open[-1].kind != "("
        if text == '"' or (text == "'" and (not after_value or (gap and in_brackets))):
            token = self._read_string(text)
        else:
            token = Token(text if kind == "symbol" else kind, text, self._line)
        if after_value and gap and in_brackets and self._starts_element(token):
            self._tokens.append(Token(",", ",", self._line))
        return token

    def _starts_element(self, token: Token) -> bool:
        if token.kind in ("+", "-"):  # [1 -2] has two elements, [1 - 2] has one
            following = self._source[self._position : self._position + 3]
            return not following[:1].isspace() and following != "..."
        return token.kind in _VALUE_STARTS

    def _read_string(self, quote: str) -> Token:
        match = _STRINGS[quote].match(self._source, self._position - 1)
        if match is None:
            raise SourceError(self._line, "a quotation is never closed")
        self._position = match.end()
        return Token("string", match[0][1:-1].replace(quote * 2, quote), self._line)

    def _track_brackets(self, token: Token) -> None:
        if token.kind in _CLOSERS:
            self._open.append(token)
        elif self._open and token.kind == _CLOSERS[self._open[-1].kind]:
            self._open.pop()
        elif token.kind in _CLOSERS.values():
            raise SourceError(token.line, f"this {token.kind} matches no open bracket")
