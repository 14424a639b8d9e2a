"""Parse stacking formulas. They arrive in files, so they are never evaluated as Python."""

import math
import re
from dataclasses import replace
from typing import NoReturn

from bayesens.errors import BayesensError, listing, suggestion
from bayesens.stacking.terms.term import NAME, ComponentMeans, Formula, Term
from bayesens.stacking.terms.term import quote as quote

TRANSFORMS = ("log", "log1p", "sqrt", "positive")

_SETTINGS = {"strengths": ("measure", "strengths"), "priors": ("mean", "sd", "means")}
_LARGEST_PRIOR = 1e100
# A covariate may lie inside one transform and one own().
_DEEPEST = 2
_TOKEN = re.compile(
    rf"`(?P<quoted>[^`]+)`|(?P<name>{NAME})|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<symbol>\S)"
)


def right_side(text: str) -> str:
    """Give what follows the ``~`` of a sound formula."""
    return text[next(m.end() for m in _TOKEN.finditer(text) if m["symbol"] == "~") :]


def parse_formula(text: str) -> Formula:
    """Read a formula such as ``a + b ~ s(week) + (1 | location)``.

    ``s(x, by=g)`` expands to the shared curve ``s(x)``, the intercepts ``(1 | g)`` and the
    departures; the first two are not repeated if the formula has them already. An own term gets
    no intercepts, since one that all components share cancels in the softmax.
    """
    if not isinstance(text, str):
        raise BayesensError(f"a formula is text such as 'a + b ~ s(week)', not {text!r}")
    return _Parser(text).formula()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [(m.lastgroup, m[str(m.lastgroup)]) for m in _TOKEN.finditer(text)]
        self.position = self.depth = 0
        self.constants: set[str] = set()
        self.intercept_means: ComponentMeans = ()

    def formula(self) -> Formula:
        takes_all = self.accept(".")
        components = [] if takes_all else [self.name("a component's name, or '.' for all")]
        while components and self.accept("+"):
            components.append(self.name("a component's name"))
        if not self.accept("~"):
            self.unexpected("'~'" if takes_all else "'+' or '~'")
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
        if len(self.constants) > 1:
            self.fail("0 drops the intercepts and 1 keeps them; write only one")
        intercept = "0" not in self.constants
        formula = Formula(
            tuple(components), self.expand(terms), intercept, takes_all, self.intercept_means
        )
        for name in set(components) & {*formula.numeric_columns, *formula.group_columns}:
            self.fail(f"{name} is a component, whose score is not known when weights are needed")
        return formula

    def expand(self, terms: list[Term]) -> tuple[Term, ...]:
        expanded: dict[str, Term] = {}
        for term in terms:
            parts = [term]
            if term.covariate and term.groups:
                departure = replace(term, measure=None, strengths=(), mean=None, sd=None, means=())
                intercepts = [] if term.own else [Term(groups=term.groups)]
                parts = [replace(term, groups=()), *intercepts, departure]
            for part in parts:
                earlier = expanded.setdefault(part.label, part)
                for what, names in _SETTINGS.items():
                    old, new = ({name: getattr(t, name) for name in names} for t in (earlier, part))
                    if set(new.values()) - {None, ()}:
                        if set(old.values()) - {None, ()} and old != new:
                            self.fail(f"{part.label} is given two different {what}")
                        expanded[part.label] = replace(expanded[part.label], **new)
        return tuple(expanded.values())

    def term(self) -> Term | None:
        for constant in "01":
            if self.accept(constant, "number"):
                self.constants.add(constant)
                return None
        if self.accept("("):
            if not self.accept("1", "number"):
                self.unexpected("'1', as in (1 | group); a pooled curve is s(x, by=group)")
            self.expect("|")
            term = Term(groups=self.groups())
            self.expect(")")
            return term
        function = self.called()
        if function not in ("s", "line", "intercept"):
            return self.covariate()
        self.position += 2
        if function == "intercept":
            self.intercept()
            return None
        return self.options(replace(self.covariate(), smooth=function == "s"), function)

    def intercept(self) -> None:
        """Read the rest of ``intercept(mean={a: 1})``."""
        if self.intercept_means:
            self.fail("intercept() appears twice")
        if not (self.accept("mean", "name") and self.accept("=")):
            self.unexpected("mean=, as in intercept(mean={a: 1}); prior_scale sets the sd")
        self.constants.add("1")
        self.intercept_means = self.component_means()
        self.expect(")")

    def covariate(self, wanted: str = "a term: 1, x, s(x), own(x) or (1 | group)") -> Term:
        function = self.called()
        if function is None:
            return Term(self.name(wanted))
        if function not in (*TRANSFORMS, "own"):
            self.fail(f"{function}() cannot be used here; the transforms are {listing(TRANSFORMS)}")
        self.depth += 1
        self.position += 2
        term = self.covariate("a column's name") if self.depth <= _DEEPEST else None
        self.depth -= 1
        if term is None or (term.own if function == "own" else term.transform):
            self.fail("a covariate takes one transform and one own() at most")
        if function == "own" and term.means:
            self.fail("own() has one slope for all components, so its mean= is one number")
        term = replace(term, own=True) if function == "own" else replace(term, transform=function)
        return self.options(term, function)

    def options(self, term: Term, function: str) -> Term:
        """Read the rest of a call."""
        known = ["df", "lam"] if term.smooth else []
        if term.smooth or term.own:
            known.append("by")
        known += ["mean", "sd"]
        while self.accept(","):
            option = self.name(" or ".join(f"{name}=" for name in known))
            if option not in known:
                self.fail(f"{function}() has no option {option!r}: {suggestion(option, known)}")
            self.expect("=")
            if option in ("mean", "sd"):
                term = self.with_prior(term, option)
            elif term.groups if option == "by" else term.measure:
                self.fail(f"{function}() takes by= once, and only one of df= and lam=")
            elif option == "by":
                term = replace(term, groups=self.groups())
            else:
                term = replace(term, measure=option, strengths=self.strengths(option))
        self.expect(")")
        return term

    def with_prior(self, term: Term, option: str) -> Term:
        """Read the value of ``mean=`` or ``sd=``."""
        if getattr(term, option) is not None or (option == "mean" and term.means):
            self.fail(f"{term.label} takes {option}= once")
        if option == "sd":
            return replace(term, sd=self.prior(option))
        if term.own:
            return replace(term, mean=self.prior(option))
        return replace(term, means=self.component_means())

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
        if self.peek() != (kind, text):
            return False
        self.position += 1
        return True

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.unexpected(repr(symbol))

    def name(self, wanted: str) -> str:
        return self.take(("name", "quoted"), wanted)

    def number(self) -> float:
        return float(self.take(("number",), "a positive number"))

    def prior(self, option: str) -> float:
        sign = -1 if self.accept("-") else 1
        value = sign * float(self.take(("number",), "a number"))
        if option == "sd" and not 0 <= value < _LARGEST_PRIOR:
            self.fail("sd must be finite and not negative")
        if not abs(value) < _LARGEST_PRIOR:
            self.fail(f"{option} must be finite")
        return value

    def component_means(self) -> ComponentMeans:
        """Read ``{a: 1, b: -1}``."""
        if not self.accept("{"):
            self.fail(
                "one number in mean= is for own(x), whose slope all components share; give each "
                "component its mean, as in mean={a: 0.1, b: -0.1}"
            )
        means: dict[str, float] = {}
        while not means or self.accept(","):
            name = self.name("a component's name")
            if name in means:
                self.fail(f"mean= names {name} twice")
            self.expect(":")
            means[name] = self.prior("mean")
        self.expect("}")
        return tuple(sorted(means.items()))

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
