"""Parse stacking formulas. They arrive in files, so they are never evaluated as Python."""

import math
import re
from dataclasses import dataclass, replace
from typing import NoReturn

from bayesens.errors import BayesensError, suggestion

TRANSFORMS = ("log", "log1p", "sqrt")

_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"`(?P<quoted>[^`]+)`|(?P<name>{_NAME})|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<symbol>\S)"
)


def quote(name: str) -> str:
    """Write a column's name as a formula needs it."""
    return name if re.fullmatch(_NAME, name) else f"`{name}`"


@dataclass(frozen=True)
class Term:
    """One summand of the latent functions, other than the intercept.

    A term with a ``covariate`` is a line, or a spline if ``smooth``. With ``groups`` it has a
    shrunken copy for each level of those columns; without a covariate the copies are intercepts.
    ``strengths`` are fixed values of ``df`` or ``lam``, as ``measure`` says; several make a grid.
    """

    covariate: str | None = None
    transform: str | None = None
    smooth: bool = False
    groups: tuple[str, ...] = ()
    measure: str | None = None
    strengths: tuple[float, ...] = ()

    @property
    def argument(self) -> str:
        """The covariate inside its transform."""
        name = quote(self.covariate or "")
        return f"{self.transform}({name})" if self.transform else name

    @property
    def label(self) -> str:
        """The term as written, without its strength."""
        groups = ":".join(map(quote, self.groups))
        if self.covariate is None:
            return f"(1 | {groups})"
        if not self.smooth:
            return self.argument
        return f"s({self.argument}, by={groups})" if groups else f"s({self.argument})"

    @property
    def learned(self) -> bool:
        """Whether the data decide how large the term may be."""
        return bool(self.groups) or (self.smooth and not self.strengths)


@dataclass(frozen=True)
class Formula:
    """The components to weigh, and the terms that their weights depend on."""

    components: tuple[str, ...]
    terms: tuple[Term, ...]

    @property
    def numeric_columns(self) -> tuple[str, ...]:
        """The columns that lines and splines use."""
        return tuple(dict.fromkeys(term.covariate for term in self.terms if term.covariate))

    @property
    def group_columns(self) -> tuple[str, ...]:
        """The columns that pooled terms use."""
        return tuple(dict.fromkeys(name for term in self.terms for name in term.groups))


def parse_formula(text: str) -> Formula:
    """Read a formula such as ``a + b ~ s(week) + (1 | location)``.

    ``s(x, by=g)`` expands to the shared curve ``s(x)``, the intercepts ``(1 | g)`` and the
    departures; the first two are not repeated if the formula has them already.
    """
    if not isinstance(text, str):
        raise BayesensError(f"a formula is text such as 'a + b ~ s(week)', not {text!r}")
    return _Parser(text).formula()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [(m.lastgroup, m[str(m.lastgroup)]) for m in _TOKEN.finditer(text)]
        self.position = 0

    def formula(self) -> Formula:
        components = [self.name("a component's name")]
        while self.accept("+"):
            components.append(self.name("a component's name"))
        if not self.accept("~"):
            self.unexpected("'+' or '~'")
        written = [self.term()]
        while self.accept("+"):
            written.append(self.term())
        if self.position < len(self.tokens):
            self.unexpected("'+' or the end")
        terms = [term for term in written if term is not None]
        for names in (components, [term.label for term in terms]):
            for name in names:
                if names.count(name) > 1:
                    self.fail(f"{name} appears twice")
        formula = Formula(tuple(components), self.expand(terms))
        for name in set(components) & {*formula.numeric_columns, *formula.group_columns}:
            self.fail(f"{name} is a component, whose score is not known when weights are needed")
        return formula

    def expand(self, terms: list[Term]) -> tuple[Term, ...]:
        expanded: dict[str, Term] = {}
        for term in terms:
            parts = [term]
            if term.smooth and term.groups:
                departure = replace(term, measure=None, strengths=())
                parts = [replace(term, groups=()), Term(groups=term.groups), departure]
            for part in parts:
                earlier = expanded.setdefault(part.label, part)
                if part.strengths and earlier.strengths and part != earlier:
                    self.fail(f"{part.label} is given two different strengths")
                if part.strengths:
                    expanded[part.label] = part
        return tuple(expanded.values())

    def term(self) -> Term | None:
        if self.accept("1", "number"):
            return None
        if self.accept("("):
            if not self.accept("1", "number"):
                self.unexpected("'1', as in (1 | group); a pooled curve is s(x, by=group)")
            self.expect("|")
            term = Term(groups=self.groups())
            self.expect(")")
            return term
        if self.called() == "s":
            self.position += 2
            return self.smooth()
        return self.covariate()

    def smooth(self) -> Term:
        term = replace(self.covariate(), smooth=True)
        while self.accept(","):
            option = self.name("df=, lam= or by=")
            if option not in ("df", "lam", "by"):
                self.fail(
                    f"s() has no option {option!r}: {suggestion(option, ['df', 'lam', 'by'])}"
                )
            self.expect("=")
            if term.groups if option == "by" else term.measure:
                self.fail("s() takes by= once, and only one of df= and lam=")
            if option == "by":
                term = replace(term, groups=self.groups())
            else:
                term = replace(term, measure=option, strengths=self.strengths(option))
        self.expect(")")
        return term

    def covariate(self) -> Term:
        function = self.called()
        if function is None:
            return Term(self.name("a term: 1, x, s(x) or (1 | group)"))
        if function not in TRANSFORMS:
            self.fail(f"{function}() cannot be used here; the transforms are log, log1p and sqrt")
        self.position += 2
        term = Term(self.name("a column's name"), function)
        self.expect(")")
        return term

    def groups(self) -> tuple[str, ...]:
        names = {self.name("a column's name")}
        while self.accept(":"):
            names.add(self.name("a column's name"))
        return tuple(sorted(names))

    def strengths(self, measure: str) -> tuple[float, ...]:
        is_grid = self.accept("[")
        values = [self.number()]
        while is_grid and self.accept(","):
            values.append(self.number())
        if is_grid:
            self.expect("]")
        if measure == "df" and min(values) < 2:
            self.fail("df must be at least 2, which is a straight line")
        if min(values) <= 0 or not math.isfinite(max(values)):
            self.fail(f"{measure} must be positive and finite")
        return tuple(sorted(set(values)))

    def peek(self, ahead: int = 0) -> tuple[str | None, str]:
        position = self.position + ahead
        return self.tokens[position] if position < len(self.tokens) else (None, "")

    def called(self) -> str | None:
        kind, text = self.peek()
        return text if kind == "name" and self.peek(1) == ("symbol", "(") else None

    def accept(self, text: str, kind: str = "symbol") -> bool:
        found = self.peek() == (kind, text)
        self.position += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.unexpected(repr(symbol))

    def name(self, wanted: str) -> str:
        return self.take(("name", "quoted"), wanted)

    def number(self) -> float:
        return float(self.take(("number",), "a positive number"))

    def take(self, kinds: tuple[str, ...], wanted: str) -> str:
        kind, text = self.peek()
        if kind not in kinds:
            self.unexpected(wanted)
        self.position += 1
        return text

    def unexpected(self, wanted: str) -> NoReturn:
        kind, text = self.peek()
        splits_name = text == "-" or kind in ("name", "number")
        hint = " (put `backticks` around an unusual name)" if splits_name else ""
        self.fail(f"expected {wanted} but found {repr(text) if kind else 'the end'}{hint}")

    def fail(self, cause: str) -> NoReturn:
        raise BayesensError(f"formula {self.text!r}: {cause}")
