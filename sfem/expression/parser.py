"""The text of an expression, read as arithmetic and nothing else.

Python's own parser cannot serve: its keywords are allowed as names, and it binds `^` below `+`.
"""

import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from sfem.core.errors import InputError, unknown
from sfem.expression.graph import Node, apply, constant

MAX_LENGTH = 100_000
MAX_NESTING = 100

# Fewest and most arguments.
FUNCTIONS = dict.fromkeys(("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "abs"), (1, 1.0)) | {
    "min": (2, math.inf),
    "max": (2, math.inf),
    "where": (3, 3.0),
}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# As they come when pasted from a word processor.
_TYPOGRAPHIC = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\u00d7": "*", "\u22c5": "*"})
_SYMBOLS = {"^": "**", "\u2264": "<=", "\u2265": ">="}
_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_OPERATOR = re.compile(r"\*\*|<=|>=|==|!=|[-+*/^<>(),\u2264\u2265]")


class _Token(NamedTuple):
    kind: str  # number, name, operator or end
    text: str
    column: int


class _Call(NamedTuple):
    function: str
    arguments: int


@dataclass(frozen=True)
class Expression:
    """Numbers, names and calls in postfix order."""

    text: str
    postfix: tuple[float | str | _Call, ...]

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(item for item in self.postfix if isinstance(item, str)))

    def build(self, lookup: Callable[[str], Node]) -> Node:
        """The expression as a graph. `lookup` gives a name's node, or raises InputError."""
        nodes = {name: lookup(name) for name in self.names}
        operands: list[Node] = []
        for item in self.postfix:
            if isinstance(item, _Call):
                operands[-item.arguments :] = [apply(item.function, *operands[-item.arguments :])]
            else:
                operands.append(nodes[item] if isinstance(item, str) else constant(item))
        return operands[0]


@functools.lru_cache(maxsize=4096)
def parse(text: str | float) -> Expression:
    if not isinstance(text, str):
        return Expression(repr(text), (float(text),))
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    return Expression(text, _Parser(text.translate(_TYPOGRAPHIC)).read())


def evaluate(text: str | float, numbers: Mapping[str, float]) -> float:
    """The value of an expression of named numbers."""

    def lookup(name: str) -> Node:
        if name not in numbers:
            raise unknown("name", name, numbers)
        return constant(numbers[name])

    value = float(parse(text).build(lookup).compute().item())
    if not math.isfinite(value):
        raise InputError(f"{text!r:.80} is {value}, not a finite number")
    return value


def check_name(name: str) -> None:
    """Refuse a name that an expression could not refer to."""
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{name!r} cannot be a name: use letters, digits and _, and do not start with a digit")
    if name == "pi":
        raise InputError("the name pi is taken by the constant 3.14159...")


class _Parser:
    """Recursive descent, one method per level of precedence."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = self._scan()
        self.next = next(self.tokens)
        self.postfix: list[float | str | _Call] = []
        self.depth = 0

    def read(self) -> tuple[float | str | _Call, ...]:
        self._comparison()
        if self.next.kind != "end":
            self._unexpected()
        return tuple(self.postfix)

    def _scan(self) -> Iterator[_Token]:
        text, start = self.text, 0
        while start < len(text):
            end = start + 1
            if match := _NUMBER.match(text, start):
                end = match.end()
                yield _Token("number", match[0], start)
            elif match := _OPERATOR.match(text, start):
                end = match.end()
                yield _Token("operator", _SYMBOLS.get(match[0], match[0]), start)
            elif text[start].isidentifier():
                while end < len(text) and f"_{text[end]}".isidentifier():
                    end += 1
                yield _Token("name", text[start:end], start)
            elif text[start] == ".":
                self._refuse("attribute access is not allowed; an expression is arithmetic only", start)
            elif not text[start].isspace():
                self._refuse(f"the character {text[start]!r} is not allowed", start)
            start = end
        yield _Token("end", "", len(text))

    def _refuse(self, cause: str, column: int) -> NoReturn:
        start = max(0, column - 40)
        excerpt = ("..." if start else "") + self.text[start : column + 40]
        raise InputError(f"{cause} (character {column + 1} of {excerpt!r})")

    def _unexpected(self) -> NoReturn:
        token = self.next
        if token.kind == "end":
            self._refuse(
                "the expression ends too early" if self.text.strip() else "the expression is empty", token.column
            )
        if token.text == ",":
            self._refuse("unexpected comma; write decimals with a point, as in 1.5", token.column)
        hint = "; is an operator such as * missing?" if token.kind != "operator" or token.text == "(" else ""
        self._refuse(f"unexpected {token.text!r:.40}{hint}", token.column)

    def _advance(self) -> _Token:
        token, self.next = self.next, next(self.tokens, self.next)
        return token

    def _take(self, *operators: str) -> str:
        return self._advance().text if self.next.kind == "operator" and self.next.text in operators else ""

    def _comparison(self) -> None:
        self._sum()
        if operator := self._take(*_COMPARISONS):
            self._sum()
            self.postfix.append(_Call(operator, 2))
            if self.next.text in _COMPARISONS:
                self._refuse("comparisons do not chain; write (a < b)*(b < c)", self.next.column)

    def _sum(self) -> None:
        self._product()
        while operator := self._take("+", "-"):
            self._product()
            self.postfix.append(_Call(operator, 2))

    def _product(self) -> None:
        self._signed()
        while operator := self._take("*", "/"):
            self._signed()
            self.postfix.append(_Call(operator, 2))

    def _signed(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self._refuse(f"the expression is nested more than {MAX_NESTING} deep", self.next.column)
        if sign := self._take("+", "-"):
            self._signed()
            if sign == "-":
                self.postfix.append(_Call("negative", 1))
        else:
            self._atom()
            if self._take("**"):
                self._signed()
                self.postfix.append(_Call("**", 2))
        self.depth -= 1

    def _atom(self) -> None:
        if self._take("("):
            self._comparison()
            self._close()
        elif self.next.kind == "number":
            token = self._advance()
            if not math.isfinite(float(token.text)):
                self._refuse("the number is too large", token.column)
            self.postfix.append(float(token.text))
        elif self.next.kind == "name":
            token = self._advance()
            if self._take("("):
                self._call(token)
            else:
                self.postfix.append(math.pi if token.text == "pi" else token.text)
        else:
            self._unexpected()

    def _close(self) -> None:
        if self.next.kind == "end":
            self._refuse("a closing bracket is missing", self.next.column)
        if not self._take(")"):
            self._unexpected()

    def _call(self, token: _Token) -> None:
        function = token.text.casefold()
        if function not in FUNCTIONS:
            raise unknown("function", token.text, FUNCTIONS)
        self._comparison()
        count = 1
        while self.next.text == ",":
            # In max(0,5, x) nothing tells two arguments from a decimal comma, except the spacing elsewhere.
            if re.search(r"(?<![\w.])[0-9]+,[0-9]+$", self.text[max(0, self.next.column - 40) : self.next.column + 2]):
                self._refuse("a comma between digits is ambiguous; write 1.5, or 1, 5 with a space", self.next.column)
            self._advance()
            self._comparison()
            count += 1
        self._close()
        fewest, most = FUNCTIONS[function]
        if not fewest <= count <= most:
            wanted = f"{fewest}" if fewest == most else f"at least {fewest}"
            self._refuse(f"{function} takes {wanted} argument{'s' * (fewest > 1)}, got {count}", token.column)
        self.postfix.extend([_Call(function, 2)] * (count - 1) if most == math.inf else [_Call(function, count)])
