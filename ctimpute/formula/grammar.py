"""Parse a formula into a tree, with R's operator precedence."""

import math
import re
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from ctimpute.errors import InputError
from ctimpute.formula.limits import MOST_LEVELS_OF_NESTING, shown
from ctimpute.formula.tokens import Token, tokens, unknown_name

_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_BINDING = {
    "~": 1,
    "|": 2,
    "&": 3,
    **dict.fromkeys(_COMPARISONS, 5),
    **dict.fromkeys(["+", "-"], 6),
    **dict.fromkeys(["*", "/", "//", "%"], 7),  # Python's spellings bind as they do in Python
    **dict.fromkeys(["%in%", "%%", "%/%"], 8),
    ":": 9,
    "^": 11,
}
_PREFIX_BINDING = {"~": 1, "!": 4, "-": 10, "+": 10}
_SPELLINGS = {"**": "^", "//": "%/%", "%": "%%", "&&": "&", "||": "|"}
_WORDS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}
_NUMBERS = {"NA": math.nan, "Inf": math.inf, "pi": math.pi, "np.pi": math.pi, "np.nan": math.nan}
_CODINGS = ("Treatment", "Sum", "contr.treatment", "contr.sum")
_END = Token("end", "")
SUBTRACTED = "- "  # the function around a part of a sum that has a minus before it


@dataclass(frozen=True)
class Name:
    column: Hashable
    text: str = field(compare=False)


@dataclass(frozen=True)
class Literal:
    value: float | bool | str
    text: str

    def __eq__(self, other: object) -> bool:
        """By `repr`, so that NA equals NA."""
        return isinstance(other, Literal) and repr(self.value) == repr(other.value)

    def __hash__(self) -> int:
        return hash(repr(self.value))


@dataclass(frozen=True)
class Call:
    """A function or an operator. Brackets are the function '(' and the dot is the function '.'.

    A sum is one call of '+' with all its parts, so that a long one makes no deep tree.
    """

    function: str
    arguments: tuple["Node", ...]
    text: str = field(compare=False)
    keywords: tuple[tuple[str, "Node"], ...] = ()

    @cached_property
    def depth(self) -> int:
        parts = [*self.arguments, *(value for _, value in self.keywords)]
        return 1 + max((part.depth for part in parts if isinstance(part, Call)), default=0)


Node: TypeAlias = Name | Literal | Call


def parse(source: str, columns: Collection[Hashable]) -> Node:
    parser = _Parser(source, columns)
    tree = parser.expression(0)
    parser.expect("")
    return tree


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it."""
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call):
            pending += reversed([*node.arguments, *(value for _, value in node.keywords)])


def columns_in(node: Node) -> list[Hashable]:
    return list(dict.fromkeys(part.column for part in walk(node) if isinstance(part, Name)))


def calls(node: Node, function: str) -> bool:
    return any(isinstance(part, Call) and part.function == function for part in walk(node))


class _Parser:
    """Precedence climbing."""

    def __init__(self, source: str, columns: Collection[Hashable]) -> None:
        self.source, self.columns = source, columns
        self.pending = [_END, _END, *reversed(tokens(source, columns))]
        self.open = 0  # expressions begun and not yet ended

    def expression(self, least: int) -> Node:
        self.open += 1
        self.require_shallow(self.open)
        found = self.operators(self.operand(), least)
        self.open -= 1
        return found

    def operators(self, left: Node, least: int) -> Node:
        while True:
            self.require_shallow(left.depth if isinstance(left, Call) else 0)
            written = self.pending[-1].text
            operator = _SPELLINGS.get(written, written)
            binding = _BINDING.get(written, _BINDING.get(operator, 0))
            if binding <= least:
                return left
            if operator in _COMPARISONS and isinstance(left, Call) and left.function in _COMPARISONS:
                raise InputError(f"{shown(self.source)} chains two comparisons. Join them with &, as in 1 < x & x < 3.")
            if operator in ("+", "-"):
                left = self.sum(left)
                continue
            self.pending.pop()
            right = self.expression(binding - 1 if operator == "^" else binding)
            gap = "" if operator in (":", "^") and written != "**" else " "
            left = Call(operator, (left, right), f"{left.text}{gap}{written}{gap}{right.text}")

    def sum(self, first: Node) -> Call:
        parts, written = [first], [first.text]
        while self.pending[-1].text in ("+", "-"):
            sign, part = self.pending.pop().text, self.expression(_BINDING["+"])
            parts.append(part if sign == "+" else Call(SUBTRACTED, (part,), f"-{part.text}"))
            written += [sign, part.text]
        return Call("+", tuple(parts), " ".join(written))

    def require_shallow(self, depth: int) -> None:
        if depth > MOST_LEVELS_OF_NESTING:
            raise InputError(
                f"{shown(self.source)} nests brackets, calls or operators other than + and - more than "
                f"{MOST_LEVELS_OF_NESTING} deep. Simplify it, or compute a part of it as a column."
            )

    def operand(self) -> Node:
        token = self.pending.pop()
        match token.kind, token.text:
            case "column", _:
                return Name(token.column, str(token.column))
            case "number", _:
                return Literal(float(token.text), token.text)
            case "text", _:
                return Literal(re.sub(r"\\(.)", r"\1", token.text[1:-1]), token.text)
            case "name", _:
                return self.word(token.text)
            case "symbol", ".":
                return Call(".", (), ".")
            case "symbol", "(" | "{":
                inner = self.expression(0)
                self.expect(")" if token.text == "(" else "}")
                return Call("(", (inner,), f"({inner.text})") if token.text == "(" else Call("I", (inner,), inner.text)
            case "symbol", "[":
                return self.call("c", "[", "]")
            case "symbol", "~" | "!" | "-" | "+":
                inner = self.expression(_PREFIX_BINDING[token.text])
                return Call(token.text, (inner,), token.text + inner.text)
        raise self.unexpected(token)

    def word(self, word: str) -> Node:
        if word == "splines" and self.accept(":") and self.accept(":"):
            return self.operand()
        if self.accept("("):
            call = self.call(word.removeprefix("np."), f"{word}(", ")")
            return self.quoted_column(call) if word == "Q" else call
        if word in _CODINGS:
            return Call(word, (), word)
        value: Any = _WORDS.get(word, _NUMBERS.get(word))
        if value is None:
            raise unknown_name(word, self.source, self.columns)
        return Literal(value, word)

    def call(self, function: str, opening: str, closing: str) -> Call:
        arguments: list[Node] = []
        keywords: list[tuple[str, Node]] = []
        written: list[str] = []
        while not self.accept(closing):
            if written:
                self.expect(",")
            if self.pending[-1].kind == "name" and self.pending[-2].text == "=":
                keyword, _ = self.pending.pop().text, self.pending.pop()
                if any(keyword == given for given, _ in keywords):
                    raise InputError(f"{shown(self.source)} gives {function} its {keyword} twice. Give it once.")
                keywords.append((keyword, self.expression(0)))
                written.append(f"{keyword}={keywords[-1][1].text}")
            else:
                arguments.append(self.expression(0))
                written.append(arguments[-1].text)
        return Call(function, tuple(arguments), opening + ", ".join(written) + closing, tuple(keywords))

    def quoted_column(self, call: Call) -> Name:
        """statsmodels' way to write an odd name: Q("dose (mg)")."""
        match call.arguments:
            case (Literal(str(name)),) if name in self.columns:
                return Name(name, name)
        raise unknown_name(call.text, self.source, self.columns)

    def accept(self, text: str) -> bool:
        found = self.pending[-1].text == text
        if found:
            self.pending.pop()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(self.pending[-1])

    def unexpected(self, token: Token) -> InputError:
        problem = "it ends too soon" if token is _END else f"{shown(token.text)} is out of place"
        return InputError(
            f"Cannot read {shown(self.source)}: {problem}. Write it like 'y ~ x + log(z)', with any name that has "
            "spaces or punctuation between backticks."
        )
