"""A rule's text as a tree. It is parsed here, and never executed."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

from asktell.errors import InputError, listed, shown
from asktell.problem.variables import Choice, Permutation, Seed, Variable

MOST_CHARACTERS, MOST_DEPTH = 10_000, 40
FUNCTIONS = ("sum", "min", "max", "abs")
COMPARISONS = ("<=", ">=", "==", "<", ">")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|`(?P<quoted>[^`]+)`"
    r"|(?P<sign>\*\*|<=|>=|==|[-+*/()\[\],<>])|(?P<end>\Z))"
)
_ADVICE = {
    "=": "write == for an equality",
    "^": "write ** for a power",
    "!": "there is no !=",
    "`": "close the backtick",
}


class Node(NamedTuple):
    """`kind` is "number", "variable", "+", "*", "**" or a function.

    `detail` is a number's value; a variable's name and entry, if it has one; or the sign before each of the `parts`.
    """

    kind: str
    parts: tuple["Node", ...] = ()
    detail: Any = None
    size: int | None = None  # of a vector


class Comparison(NamedTuple):
    rule: str
    left: Node
    sign: str  # "<=", "<" or "=="
    right: Node


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def parse(rule: str, variables: Mapping[str, Variable]) -> list[Comparison]:
    """A chain, such as a <= b <= c, gives several."""
    if len(rule) > MOST_CHARACTERS:
        raise InputError(f"the rule has {len(rule):,} characters, over the limit of {MOST_CHARACTERS:,}")
    return _Parser(rule, variables).comparisons()


def mentions(node: Node) -> Iterator[tuple[str, int | None]]:
    """Each variable's name, and its entry if only one is meant."""
    if node.kind == "variable":
        yield node.detail
    for part in node.parts:
        yield from mentions(part)


class _Parser:
    def __init__(self, rule: str, variables: Mapping[str, Variable]) -> None:
        self._rule, self._variables = rule, variables
        self._end = self._depth = 0
        self._advance()

    def _fail(self, place: int, cause: str) -> NoReturn:
        start = max(place - 40, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in self._rule[start : place + 30])
        raise InputError(f"at character {place + 1}: {cause}\n  {excerpt}\n  {' ' * (place - start)}^")

    def _advance(self) -> None:
        match = _TOKEN.match(self._rule, self._end)
        if not match or not match.lastgroup:
            rest = self._rule[self._end :].lstrip()
            self._fail(len(self._rule) - len(rest), _ADVICE.get(rest[0], f"a rule cannot hold {shown(rest[0])}"))
        self._next = _Token(match.lastgroup, match[match.lastgroup], match.start(match.lastgroup))
        self._end = match.end()

    def _take(self, *signs: str) -> str | None:
        token = self._next
        if token.kind != "sign" or token.text not in signs:
            return None
        self._advance()
        return token.text

    def _unexpected(self, wanted: str) -> NoReturn:
        found = "the rule ends" if self._next.kind == "end" else f"there is {shown(self._next.text)}"
        self._fail(self._next.place, f"expected {wanted}, but {found}")

    def _require(self, sign: str) -> None:
        if not self._take(sign):
            self._unexpected(repr(sign))

    def _common_size(self, parts: list[Node], place: int) -> int | None:
        sizes = {part.size for part in parts if part.size}
        if len(sizes) > 1:
            self._fail(place, f"vectors of {listed(sorted(sizes))} entries cannot be combined")
        return sizes.pop() if sizes else None

    def comparisons(self) -> list[Comparison]:
        found = []
        left = self._terms()
        while True:
            place = self._next.place
            if not (sign := self._take(*COMPARISONS)):
                break
            right = self._terms()
            self._common_size([left, right], place)
            if not any(mentions(Node("+", (left, right)))):
                self._fail(place, "this compares no variable")
            smaller, larger = (right, left) if ">" in sign else (left, right)
            found.append(Comparison(self._rule, smaller, sign.replace(">", "<"), larger))
            left = right
        if self._next.kind != "end" or not found:
            self._unexpected(f"an operator, such as + or {listed(COMPARISONS)}")
        return found

    def _series(self, signs: tuple[str, str], operand: Callable[[], Node]) -> Node:
        """One node for a + b - c, so that a long sum is not deep."""
        place = self._next.place
        parts = [operand()]
        before = [signs[0]]
        while sign := self._take(*signs):
            before.append(sign)
            parts.append(operand())
        if len(parts) == 1:
            return parts[0]
        return Node(signs[0], tuple(parts), tuple(before), self._common_size(parts, place))

    def _terms(self) -> Node:
        return self._series(("+", "-"), lambda: self._series(("*", "/"), self._factor))

    def _factor(self) -> Node:
        place = self._next.place
        self._depth += 1
        if self._depth > MOST_DEPTH:
            self._fail(place, f"the rule is nested over {MOST_DEPTH} deep, which is the limit")
        if sign := self._take("+", "-"):
            operand = self._factor()
            node = Node("+", (operand,), (sign,), operand.size)
        else:
            node = self._atom()
            if self._take("**"):
                parts = [node, self._factor()]
                node = Node("**", tuple(parts), size=self._common_size(parts, place))
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        token = self._next
        if self._take("("):
            inside = self._terms()
            self._require(")")
            return inside
        if token.kind not in ("number", "name", "quoted"):
            self._unexpected("a number, a variable or '('")
        self._advance()
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self._fail(token.place, "the number is too large")
            return Node("number", detail=float(token.text))
        return self._call(token) if token.kind == "name" and self._take("(") else self._variable(token)

    def _call(self, name: _Token) -> Node:
        if name.text not in FUNCTIONS:
            self._fail(name.place, f"unknown function {shown(name.text)}; the functions are {listed(FUNCTIONS)}")
        parts = [self._terms()]
        while name.text != "abs" and self._take(","):
            parts.append(self._terms())
        self._require(")")
        return Node(name.text, tuple(parts), size=parts[0].size if name.text == "abs" else None)

    def _variable(self, name: _Token) -> Node:
        variable = self._variables.get(name.text)
        if variable is None:
            known = listed((each if each.isidentifier() else f"`{each}`" for each in self._variables), 12)
            self._fail(
                name.place, f"{shown(name.text)} is not a variable; they are {known}. Limit outputs in constraints"
            )
        is_text = isinstance(variable, Choice) and not all(isinstance(each, int | float) for each in variable.values)
        if is_text or isinstance(variable, Permutation | Seed):
            kind = "a choice that is not all numbers" if is_text else f"a {type(variable).__name__.lower()}"
            self._fail(name.place, f"{shown(name.text)} is {kind}, which a rule cannot use")
        if not self._take("["):
            return Node("variable", detail=(name.text, None), size=variable.size)
        if variable.size is None:
            self._fail(name.place, f"{shown(name.text)} is not a vector")
        index = self._next
        if index.kind != "number" or not index.text.isdigit() or float(index.text) >= variable.size:
            self._unexpected(f"an entry from 0 to {variable.size - 1}")
        self._advance()
        self._require("]")
        return Node("variable", detail=(name.text, int(float(index.text))))
