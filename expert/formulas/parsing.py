"""The parser of arithmetic, and with it the tree of a formula such as `c * speed^a * feed^b`."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Generic, NamedTuple, NoReturn, TypeVar

from expert.errors import InputError, LimitError, did_you_mean
from expert.formulas.expression import FUNCTIONS, Call, Name, Node

MAX_LENGTH, MAX_DEPTH = 1000, 60

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
QUOTED = r"""`[^`]+`|"[^"]+"|'[^']+'|“[^”]+”"""
_WORD = r"[^\W\d²³][^\W²³]*"
_SIGNS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "[": "(", "]": ")", ";": ","}
_SIGNS |= {"≤": "<=", "<": "<=", "≥": ">=", ">": ">=", "==": "="}
_LEAVES = ("name", "quoted", "number")
_SUPERSCRIPTS = {"²": 2.0, "³": 3.0}
_ALIASES = {"ln": "log", "lg": "log10", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}

Value = TypeVar("Value")


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int
    sign: str | None
    """The usual spelling, if the token is a sign."""


def parse(text: str, columns: Collection[str] = (), field: str = "formula") -> Node:
    """The tree of `text`. The names of `columns` need no quotes, whatever they hold. A refusal names `field`."""
    if len(text) > MAX_LENGTH:
        raise LimitError(f"The {field} has {len(text)} characters, and the limit is {MAX_LENGTH}. Shorten it.", field)
    odd = [name for name in columns if re.match(r"[^\W\d]", name) and not re.fullmatch(_WORD, name)]
    return _TreeParser(text.strip(), f"{any_of(odd)}|{_WORD}", f"The {field}", field).tree()


def any_of(names: Collection[str]) -> str:
    """A regular expression for the longest of `names` that ends a word."""
    return rf"(?:{'|'.join(map(re.escape, sorted(names, key=len, reverse=True))) or '(?!)'})(?!\w)"


def split_output(text: str) -> tuple[str | None, str]:
    """Split "life = c * speed^a" into the output's name and the formula. The name is None if there is none."""
    found = re.fullmatch(rf"\s*({QUOTED}|[^=`\"'“]*)\s*=(.*)", text, re.DOTALL)
    if not found:
        return None, text.strip()
    return found[1].strip().strip("`\"'“”") or None, found[2].strip()


class Parser(ABC, Generic[Value]):
    """Recursive descent over sums, products, signs and brackets. A subclass says what value each part has.

    `names` is a regular expression for a name without quotes. A refusal opens with `subject`, and names `field`.
    """

    example: str
    """The remedy for a fault of syntax."""

    def __init__(self, text: str, names: str, subject: str, field: str) -> None:
        self.text, self.subject, self.field = text, subject, field
        kinds = {"name": names, "quoted": QUOTED, "number": NUMBER, "sign": r"\*\*|[<>=]=|\S", "end": r"\Z"}
        self.tokens: list[Token] = []
        for each in re.finditer("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items()), text):
            sign = _SIGNS.get(each["sign"], each["sign"])
            self.tokens.append(Token(each.lastgroup or "", each[0], *each.span(), sign))
        self.at = self.nesting = 0

    @abstractmethod
    def _leaf(self, token: Token) -> Value:
        """The value of a number or a name."""

    @abstractmethod
    def _call(self, operation: str, operands: tuple[Value, ...], start: int) -> Value:
        """The value of an operation whose text runs from the character `start` to the last token read."""

    @abstractmethod
    def _implied_sign(self, left: Value) -> str:
        """The sign to assume where the next operand follows `left` with none. It may refuse the text."""

    @property
    def _next(self) -> Token:
        return self.tokens[self.at]

    def _sum(self) -> Value:
        start, value = self._next.start, self._product()
        while sign := self._accept("+", "-"):
            value = self._call(sign, (value, self._product()), start)
        return value

    def _product(self) -> Value:
        start, value = self._next.start, self._signed()
        while (sign := self._accept("*", "/")) or self._next.sign == "(" or self._next.kind in _LEAVES:
            value = self._call(sign or self._implied_sign(value), (value, self._signed()), start)
        return value

    def _signed(self) -> Value:
        # Every way of nesting passes through here.
        self.nesting += 1
        self._check_depth(self.nesting)
        start, sign = self._next.start, self._accept("+", "-")
        value = self._signed() if sign else self._atom()
        self.nesting -= 1
        return self._call("negative", (value,), start) if sign == "-" else value

    def _atom(self) -> Value:
        if self._accept("("):
            return self._closed(self._sum())
        if self._next.kind not in _LEAVES:
            self._unexpected()
        self.at += 1
        return self._leaf(self.tokens[self.at - 1])

    def _closed(self, inner: Value) -> Value:
        if not any(token.sign == ")" for token in self.tokens[self.at :]):
            self._fail("has a bracket that is not closed", "Close it.")
        if not self._accept(")"):
            self._unexpected()
        return inner

    def _accept(self, *signs: str) -> str | None:
        if (sign := self._next.sign) not in signs:
            return None
        self.at += 1
        return sign

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise LimitError(f"The {self.field} is more than {MAX_DEPTH} operations deep. Simplify it.", self.field)

    def _unexpected(self, remedy: str | None = None) -> NoReturn:
        token = self._next
        if token.kind == "end":
            self._fail("ends too soon")
        remedy = "Write decimals with a point." if token.sign == "," else remedy
        self._fail(f"can't be read at {token.text!r}, character {token.start + 1}", remedy)

    def _fail(self, fault: str, remedy: str | None = None) -> NoReturn:
        raise InputError(f"{self.subject} {self.text!r} {fault}. {remedy or self.example}", self.field)


class _TreeParser(Parser[Node]):
    """Adds functions and powers. A power binds tighter than a sign, and to the right: -a^b^c is -(a^(b^c))."""

    example = "Write it like c * speed^a * exp(-b / temperature)."

    def tree(self) -> Node:
        node = self._sum()
        if self._next.kind != "end":
            self._unexpected()
        return node

    def _leaf(self, token: Token) -> Node:
        if token.kind == "number":
            return float(token.text)
        if token.kind == "quoted":
            return Name(token.text[1:-1], quoted=True)
        return self._function(token) if self._accept("(") else Name(token.text)

    def _call(self, operation: str, operands: tuple[Node, ...], start: int) -> Call:
        call = Call(operation, operands, self.text[start : self.tokens[self.at - 1].end])
        self._check_depth(call.depth)
        return call

    def _implied_sign(self, left: Node) -> str:
        self._unexpected("Put * between factors, and quotes round a name that holds spaces.")

    def _atom(self) -> Node:
        start, node = self._next.start, super()._atom()
        if power := self._accept("^", *_SUPERSCRIPTS):
            return self._call("^", (node, self._signed() if power == "^" else _SUPERSCRIPTS[power]), start)
        return node

    def _function(self, token: Token) -> Node:
        name = _ALIASES.get(token.text.lower(), token.text.lower())
        if name not in FUNCTIONS:
            remedy = f"{did_you_mean(name, FUNCTIONS)} To multiply, write {token.text} * (...)."
            self._fail(f"has no function {token.text!r}", remedy)
        operands = [self._sum()]
        while self._accept(","):
            operands.append(self._sum())
        if (len(operands) > 1) != (name in ("min", "max")):
            count = "two or more values" if len(operands) == 1 else "one value"
            self._fail(f"gives {name} the wrong number of values", f"It takes {count}. Write decimals with a point.")
        self._closed(operands[-1])
        return self._call(name, tuple(operands), token.start)
