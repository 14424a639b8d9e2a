"""What a formula says, once it has been read."""

import re
from dataclasses import dataclass

NAME = r"[^\W\d][\w.]*"

ComponentMeans = tuple[tuple[str, float], ...]


def quote(name: str) -> str:
    """Write a column's name as a formula needs it."""
    return name if re.fullmatch(NAME, name) else f"`{name}`"


@dataclass(frozen=True)
class Term:
    """One summand of the latent functions, other than the intercept.

    A term with a ``covariate`` is a line, or a spline if ``smooth``. With ``groups`` it has a
    shrunken copy for each level of those columns; without a covariate the copies are intercepts.
    ``strengths`` are fixed values of ``df`` or ``lam``, as ``measure`` says; several make a grid.
    If ``own``, each component has its own value of the covariate and all share one function, whose
    slope may have a prior ``mean`` and ``sd``. Otherwise each component has a slope, and ``means``
    holds the prior means of those that the formula names.
    """

    covariate: str | None = None
    transform: str | None = None
    smooth: bool = False
    groups: tuple[str, ...] = ()
    measure: str | None = None
    strengths: tuple[float, ...] = ()
    own: bool = False
    mean: float | None = None
    sd: float | None = None
    means: ComponentMeans = ()

    @property
    def argument(self) -> str:
        """The covariate inside its transform."""
        name = quote(self.covariate or "")
        name = f"own({name})" if self.own else name
        return f"{self.transform}({name})" if self.transform else name

    @property
    def label(self) -> str:
        """The term as written, without its strength."""
        groups = ":".join(map(quote, self.groups))
        if self.covariate is None:
            return f"(1 | {groups})"
        if not self.smooth:
            return f"{self.argument[:-1]}, by={groups})" if groups else self.argument
        return f"s({self.argument}, by={groups})" if groups else f"s({self.argument})"

    @property
    def learned(self) -> bool:
        """Whether the data decide how large the term may be."""
        return bool(self.groups) or (self.smooth and not self.strengths)

    @property
    def has_prior(self) -> bool:
        """Whether the formula states the prior of its slope."""
        return self.mean is not None or self.sd is not None or bool(self.means)


@dataclass(frozen=True)
class Formula:
    """The components to weigh, and the terms that their weights depend on.

    With ``.`` on the left ``takes_all`` is set, and there are no components until a table is seen.
    """

    components: tuple[str, ...]
    terms: tuple[Term, ...]
    intercept: bool = True
    takes_all: bool = False
    intercept_means: ComponentMeans = ()

    @property
    def separate_terms(self) -> tuple[Term, ...]:
        """The terms that have a function for each component."""
        return tuple(term for term in self.terms if not term.own)

    @property
    def own_terms(self) -> tuple[Term, ...]:
        """The terms whose one function all components share."""
        return tuple(term for term in self.terms if term.own)

    @property
    def own_covariates(self) -> tuple[str, ...]:
        """The ``x`` of every ``own(x)``."""
        return tuple(dict.fromkeys(str(term.covariate) for term in self.own_terms))

    @property
    def is_all_shared(self) -> bool:
        """Whether no coefficient belongs to a particular component."""
        return bool(self.terms) and not self.intercept and not self.separate_terms

    @property
    def is_open(self) -> bool:
        """Whether a fit weighs any components that a table describes."""
        return self.takes_all and self.is_all_shared

    @property
    def numeric_columns(self) -> tuple[str, ...]:
        """The columns that lines and splines use, other than the components' own."""
        return tuple(dict.fromkeys(t.covariate for t in self.separate_terms if t.covariate))

    @property
    def group_columns(self) -> tuple[str, ...]:
        """The columns that pooled terms use."""
        return tuple(dict.fromkeys(name for term in self.terms for name in term.groups))
