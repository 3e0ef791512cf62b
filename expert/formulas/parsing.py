"""From a formula's text, such as `c * speed^a * feed^b`, to its tree."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn

from expert.errors import InputError, LimitError, did_you_mean
from expert.formulas.expression import FUNCTIONS, Call, Name, Node

MAX_LENGTH, MAX_DEPTH = 1000, 60

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
QUOTED = r"""`[^`]+`|"[^"]+"|'[^']+'|“[^”]+”"""
_WORD = r"[^\W\d²³][^\W²³]*"
_SIGNS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "[": "(", "]": ")", ";": ","}
_SUPERSCRIPTS = {"²": 2.0, "³": 3.0}
_ALIASES = {"ln": "log", "lg": "log10", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def parse(text: str, columns: Collection[str] = (), field: str = "formula") -> Node:
    """The tree of `text`. The names of `columns` need no quotes, whatever they hold. A refusal names `field`."""
    if len(text) > MAX_LENGTH:
        raise LimitError(f"The {field} has {len(text)} characters, and the limit is {MAX_LENGTH}. Shorten it.", field)
    return _Parser(text.strip(), columns, field).tree()


def split_output(text: str) -> tuple[str | None, str]:
    """("life", "c * speed^a") for "life = c * speed^a". A formula that names no output gives None for it."""
    found = re.fullmatch(rf"\s*({QUOTED}|[^=`\"'“]*)\s*=(.*)", text, re.DOTALL)
    if not found:
        return None, text.strip()
    return found[1].strip().strip("`\"'“”") or None, found[2].strip()


class _Parser:
    """Recursive descent. A power binds tighter than a sign, and to the right: -a^b^c is -(a^(b^c))."""

    def __init__(self, text: str, columns: Collection[str], field: str) -> None:
        self.text, self.field, self.nesting = text, field, 0
        odd = [name for name in columns if re.match(r"[^\W\d]", name) and not re.fullmatch(_WORD, name)]
        known = "|".join(map(re.escape, sorted(odd, key=len, reverse=True))) or "(?!)"
        kinds = {"name": rf"(?:{known})(?!\w)|{_WORD}", "quoted": QUOTED, "number": NUMBER, "sign": r"\*\*|\S"}
        found = re.finditer("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items()), text)
        self.tokens = [_Token(each.lastgroup or "", _SIGNS.get(each[0], each[0]), *each.span()) for each in found]
        self.tokens.append(_Token("end", "", len(text), len(text)))
        self.at = 0

    def tree(self) -> Node:
        node = self._sum()
        if self._next.kind != "end":
            self._unexpected()
        return node

    @property
    def _next(self) -> _Token:
        return self.tokens[self.at]

    def _sum(self) -> Node:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/"), self._signed))

    def _chain(self, signs: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        start, node = self._next.start, operand()
        while sign := self._accept(*signs):
            node = self._call(sign, (node, operand()), start)
        return node

    def _signed(self) -> Node:
        # Every way of nesting passes through here.
        self.nesting += 1
        self._check_depth(self.nesting)
        start = self._next.start
        if sign := self._accept("+", "-"):
            node = self._signed() if sign == "+" else self._call("negative", (self._signed(),), start)
        else:
            node = self._atom()
            if power := self._accept("^", *_SUPERSCRIPTS):
                node = self._call("^", (node, self._signed() if power == "^" else _SUPERSCRIPTS[power]), start)
        self.nesting -= 1
        return node

    def _atom(self) -> Node:
        token = self._next
        if self._accept("("):
            return self._closed(self._sum())
        if token.kind in ("sign", "end"):
            self._unexpected()
        self.at += 1
        if token.kind == "number":
            return float(token.text)
        if token.kind == "quoted":
            return Name(token.text[1:-1], quoted=True)
        return self._function(token) if self._accept("(") else Name(token.text)

    def _function(self, token: _Token) -> Node:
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

    def _closed(self, node: Node) -> Node:
        if self._next.kind == "end":
            self._fail("has a bracket that is not closed", "Close it.")
        if not self._accept(")"):
            self._unexpected()
        return node

    def _call(self, operation: str, operands: tuple[Node, ...], start: int) -> Call:
        call = Call(operation, operands, self.text[start : self.tokens[self.at - 1].end])
        self._check_depth(call.depth)
        return call

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise LimitError(f"The {self.field} is more than {MAX_DEPTH} operations deep. Simplify it.", self.field)

    def _accept(self, *signs: str) -> str | None:
        if self._next.kind != "sign" or self._next.text not in signs:
            return None
        self.at += 1
        return self.tokens[self.at - 1].text

    def _unexpected(self) -> NoReturn:
        token, remedy = self._next, "Write it like c * speed^a * exp(-b / temperature)."
        if token.kind == "end":
            self._fail("ends too soon", remedy)
        if token.kind != "sign" or token.text == "(":
            remedy = "Put * between factors, and quotes round a name that holds spaces."
        elif token.text == ",":
            remedy = "Write decimals with a point."
        self._fail(f"can't be read at {self.text[token.start : token.end]!r}, character {token.start + 1}", remedy)

    def _fail(self, fault: str, remedy: str) -> NoReturn:
        raise InputError(f"The {self.field} {self.text!r} {fault}. {remedy}", self.field)
