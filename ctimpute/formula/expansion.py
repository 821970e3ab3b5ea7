"""Read a formula, and expand its right side into terms; Wilkinson and Rogers (1973)."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

from ctimpute.errors import InputError, quoted
from ctimpute.formula.grammar import SUBTRACTED, Call, Literal, Name, Node, columns_in, parse
from ctimpute.formula.limits import MOST_INTERACTIONS, MOST_PRODUCTS, shown

Product = frozenset[Node]  # the variables that it multiplies


class Formula(NamedTuple):
    source: str
    left: Node | None
    intercept: bool
    terms: list[tuple[Node, ...]]  # main effects first; a term's variables in order of first mention
    offsets: list[Node]

    @property
    def variables(self) -> list[Node]:
        """Those that the terms multiply."""
        return list(dict.fromkeys(node for term in self.terms for node in term))

    @property
    def inputs(self) -> list[Hashable]:
        """The columns of the data that it uses."""
        nodes = filter(None, [self.left, *self.variables, *self.offsets])
        return list(dict.fromkeys(name for node in nodes for name in columns_in(node)))


def sides(source: object, names: Collection[Hashable]) -> tuple[Node | None, Node]:
    """The left side, if there is one, and the right. `names` are the data's columns."""
    tree = parse(source, names) if isinstance(source, str) else None
    if not isinstance(tree, Call) or tree.function != "~":
        given = shown(source) if isinstance(source, str) else quoted(source)
        raise InputError(f"A formula is text with one ~, and needs an outcome, as in 'bmi ~ age + chl'; not {given}.")
    return tree.arguments[0] if len(tree.arguments) == 2 else None, tree.arguments[-1]


def read_formula(source: str, names: Collection[Hashable], dot: Sequence[Hashable] | None = None) -> Formula:
    """A dot stands for the columns in `dot`, or else for all that are not on the left."""
    left, right = sides(source, names)
    outcomes = columns_in(left) if left else []
    expander = _Expander(right, [name for name in names if name not in outcomes] if dot is None else dot)
    terms = sorted(expander.terms(right), key=len)
    expander.require_few(sum(len(term) > 1 for term in terms))
    ordered = [tuple(sorted(term, key=expander.variables.__getitem__)) for term in terms]
    return Formula(source, left, expander.intercept, ordered, expander.offsets)


def _distinct(terms: Iterable[Product]) -> list[Product]:
    return list(dict.fromkeys(terms))


class _Expander:
    def __init__(self, side: Node, others: Sequence[Hashable]) -> None:
        self.side, self.others = side, others
        self.tried = 0
        self.intercept = True
        self.variables: dict[Node, int] = {}  # in order of first mention
        self.offsets: list[Node] = []

    def terms(self, node: Node, *, adding: bool = True, alone: bool = True) -> list[Product]:
        """`alone` is false inside an interaction, where an intercept or an offset has no meaning."""
        match node:
            case Literal(0 | 1 as value) if alone:
                self.intercept = bool(value) == adding
                return []
            case Call("offset", (inner,), _, ()) if alone and adding:
                self.offsets += [] if inner in self.offsets else [inner]
                return []
            case Literal() | Call("offset" | "~"):
                raise InputError(
                    f"{shown(node.text)} cannot be a term here. Put arithmetic inside I(), as in I(2 * x), "
                    "and add an offset or an intercept on its own."
                )
            case Call("|"):
                raise InputError(
                    f"{shown(node.text)} is a random effect, which a formula cannot hold. To impute, mark the cluster "
                    "with -2 in predictor_matrix. To analyse, pass a function: "
                    "lambda d: smf.mixedlm('y ~ x', d, groups='centre').fit()."
                )
            case Call(".", ()):
                self.spend(len(self.others))
                return [self.variable(Name(column, str(column))) for column in self.others]
            case Call("(" | "+" | "-" as operator, (inner,)):
                found = self.terms(inner, adding=adding != (operator == "-"), alone=alone)
                return [] if operator == "-" else found
            case Call("+", parts):
                return self.sum(parts, adding=adding, alone=alone)
            case Call(":" | "*" | "/" | "%in%" as operator, (left, right)):
                return self.cross(operator, self.terms(left, alone=False), self.terms(right, alone=False))
            case Call("^", (base, exponent)):
                return self.power(node, self.terms(base, alone=False), exponent)
        return [self.variable(node)]

    def sum(self, parts: Sequence[Node], *, adding: bool, alone: bool) -> list[Product]:
        terms: dict[Product, None] = {}
        for part in parts:
            if isinstance(part, Call) and part.function == SUBTRACTED:
                for term in self.terms(part.arguments[0], adding=not adding, alone=alone):
                    terms.pop(term, None)
            else:
                terms |= dict.fromkeys(self.terms(part, adding=adding, alone=alone))
        return list(terms)

    def products(self, left: list[Product], right: list[Product]) -> list[Product]:
        self.spend(len(left) * len(right))
        found: dict[Product, None] = {}
        for a in left:
            found |= dict.fromkeys(a | b for b in right)
            self.require_few(len(found) - len(self.variables))
        return list(found)

    def spend(self, products: int) -> None:
        self.tried += products
        if self.tried > MOST_PRODUCTS:
            raise self.too_large()

    def require_few(self, interactions: int) -> None:
        if interactions > MOST_INTERACTIONS:
            raise self.too_large()

    def too_large(self) -> InputError:
        return InputError(
            f"{shown(self.side.text)} expands to too many terms: the limit is {MOST_INTERACTIONS:,} interactions. "
            "Join terms with +, and use * or ^ only for those that interact."
        )

    def cross(self, operator: str, left: list[Product], right: list[Product]) -> list[Product]:
        if operator == ":":
            return self.products(left, right)
        if operator == "*":
            return _distinct(left + right + self.products(left, right))
        if operator == "/":
            return _distinct(left + self.products([Product().union(*left)], right))
        return self.products(left, [Product().union(*right)])

    def power(self, node: Node, base: list[Product], exponent: Node) -> list[Product]:
        order = exponent.value if isinstance(exponent, Literal) else None
        if not isinstance(order, float) or not order.is_integer() or order < 1 or len(base) < 2:
            # R reads x^2 as x, which is never what was meant.
            raise InputError(
                f"In a formula ^ crosses several terms, as in (a + b)^2. For a power, write I({node.text})."
            )
        terms = base
        for _ in range(min(int(order), len(base)) - 1):
            terms = self.products(base, terms)
        return terms

    def variable(self, node: Node) -> Product:
        self.variables.setdefault(node, len(self.variables))
        return Product([node])
