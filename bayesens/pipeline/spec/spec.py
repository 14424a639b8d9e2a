"""What an ensemble is made of."""

import dataclasses
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

import bayesens
from bayesens.components.base import COMPONENTS
from bayesens.components.options import require_flags
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, naming, require_choice, suggestion, whole_number
from bayesens.flusight.contest import FLUSIGHT, Contest
from bayesens.forecasts.score_columns import SINGLE_BIN, UNCERTAINTY, require_distinct_columns
from bayesens.pipeline.spec.hub_settings import HubSettings
from bayesens.stacking.terms.formula import quote
from bayesens.tables.labels import season_start

HOLDOUTS = ("loso", "prospective")
# The own covariate that only a hub's rounds have.
RECORD_COVARIATE = "record"

_STACKS = {"spline": "SplineStack", "boost": "BoostedStack"}
# The columns of a score table that are also known when a forecast is made.
_COVARIATES = ("location", "target", "season", "year", "epiweek", "season_week", "wili")
LONGEST_NAME = 40
_NAME = re.compile(rf"[A-Za-z][A-Za-z0-9_-]{{0,{LONGEST_NAME - 1}}}")


@dataclass(frozen=True, kw_only=True, repr=False)
class Spec(Displayable):
    """The design of an ensemble. :func:`read_spec` gives the ones that ship, or reads a file.

    Parameters
    ----------
    components : mapping
        Each :class:`Component` or :class:`PooledComponent`, by the name of its column and its file.
    name, description : str
        For records and summaries.
    contest : Contest
        The calendar, targets and bins.
    stack : mapping
        ``weights``, the right side of the formula (default ``"1"``); ``method``, ``"spline"`` or
        ``"boost"``; and any options of :class:`SplineStack` or :class:`BoostedStack`.
    score : {"multi-bin", "single-bin"}
        The log score that the stack maximises.
    holdout : {"loso", "prospective"}
        Whether a hindcast's fits see all other seasons, or only earlier ones.
    exclude_seasons : tuple
        Seasons that nothing learns from, as ``"2009/2010"`` or the first year.
    recent_weeks : {"as-reported", "uncertain"}
        Whether forecasts allow for revisions that are still to come.
    frozen : bool
        Whether training leaves out the season under way, so that it gives the same fits all season.
    trajectories : int
        How many each component draws for the seasonal targets.
    seed : int
        Seeds every random draw.
    hub : mapping
        For :func:`forecast_hub`: ``record_weeks``, ``record_half_life``, ``refit_weeks``,
        ``on_trial``, ``calibrate``, ``prior_weights``, and
        the thresholds of ``rate_change``.

    Examples
    --------
    >>> import bayesens as be
    >>> components = {"past": be.Climatology(), "pooled": be.PooledRegression()}
    >>> spec = be.Spec(components=components, stack={"weights": "s(season_week)"})
    >>> list(spec.with_components(past=None, kcde=be.KCDE()).components)
    ['pooled', 'kcde']
    """

    components: Mapping[str, Any]
    name: str = "ensemble"
    description: str = ""
    contest: Contest = FLUSIGHT
    stack: Mapping[str, Any] = field(default_factory=dict)
    score: str = "multi-bin"
    holdout: str = "loso"
    exclude_seasons: tuple[int, ...] = ()
    recent_weeks: str = "as-reported"
    frozen: bool = False
    trajectories: int = 10_000
    seed: int = 0
    hub: Any = field(default_factory=HubSettings)

    def __post_init__(self) -> None:
        kinds = {"components": Mapping, "stack": Mapping, "contest": Contest}
        for name, kind in (kinds | {"name": str, "description": str}).items():
            if not isinstance(getattr(self, name), kind):
                raise BayesensError(
                    f"{name} must be a {kind.__name__}, not {getattr(self, name)!r}"
                )
        require_choice("score", self.score, ("multi-bin", "single-bin"))
        require_choice("holdout", self.holdout, HOLDOUTS)
        require_choice("recent_weeks", self.recent_weeks, ("as-reported", "uncertain"))
        require_flags(frozen=self.frozen)
        whole_number("trajectories", self.trajectories, 100, 1_000_000)
        whole_number("seed", self.seed, 0)
        object.__setattr__(self, "exclude_seasons", parse_seasons(self.exclude_seasons))
        if not isinstance(self.hub, HubSettings):
            with naming("[hub]"):
                if not isinstance(self.hub, Mapping):
                    raise BayesensError(f"must be a table, not {self.hub!r}")
                object.__setattr__(self, "hub", construct(HubSettings, self.hub))
        self._check_components()
        self._check_stack()

    def with_components(self, **components: Any) -> Self:
        """Give a copy with components added or replaced. One that is given as None is removed."""
        for name, component in components.items():
            if component is None and name not in self.components:
                hint = suggestion(name, self.components)
                raise BayesensError(f"there is no component {name!r} to remove; {hint}")
        merged = {**self.components, **components}
        kept = {name: component for name, component in merged.items() if component is not None}
        return dataclasses.replace(self, components=kept)

    def make_stack(self) -> Any:
        """Give the unfitted stack, to fit or cross-validate on a hindcast's scores."""
        options = dict(self.stack)
        method = options.pop("method", "spline")
        options.pop("weights", None)
        options.setdefault("seed", self.seed)
        return construct(getattr(bayesens, _STACKS[method]), options, self._formula)

    @property
    def _formula(self) -> str:
        suffix = SINGLE_BIN if self.score == "single-bin" else ""
        columns = " + ".join(quote(name + suffix) for name in self.components)
        return f"{columns} ~ {self.stack.get('weights', '1')}"

    def _check_components(self) -> None:
        if not self.components:
            raise BayesensError("there are no components; add a table such as [components.kcde]")
        for name, component in self.components.items():
            if not _NAME.fullmatch(str(name)):
                raise BayesensError(
                    f"the component name {name!r} must be a letter and then up to 39 letters, "
                    "digits, - or _, since it names a file"
                )
            if not isinstance(component, COMPONENTS):
                raise BayesensError(
                    f"the component {name!r} must be an instance of a subclass of "
                    f"bayesens.Component or bayesens.PooledComponent, not {component!r}"
                )
        columns = [n + suffix for n in self.components for suffix in ("", SINGLE_BIN, UNCERTAINTY)]
        require_distinct_columns(
            [name.casefold() for name in (*_COVARIATES, "in_window", *columns)]
        )

    def _check_stack(self) -> None:
        require_choice("the stack's method", self.stack.get("method", "spline"), _STACKS)
        of_components = [
            name + end for name in self.components for end in (UNCERTAINTY, f"_{RECORD_COVARIATE}")
        ]
        known = [*_COVARIATES, *of_components]
        for name in self.make_stack().covariates:
            if name not in known:
                raise BayesensError(f"the stack cannot use {name!r}; {suggestion(name, known)}")

    def _summary(self) -> Summary:
        excluded = map(self.contest.calendar.season_name, self.exclude_seasons)
        facts = {
            "stack": f"{self.stack.get('method', 'spline')}: {self._formula}",
            "hindcast": self.holdout,
            "recent weeks": self.recent_weeks,
            "excluded seasons": ", ".join(excluded) or "none",
            "seed": self.seed,
        }
        models = {name: type(component).__name__ for name, component in self.components.items()}
        title = f"{self.name}: {self.description}" if self.description else self.name
        return Summary(title, facts, pd.DataFrame({"model": models}))


def construct(kind: type, options: Mapping[str, Any], *arguments: Any) -> Any:
    """Make an object from a table of options, naming the nearest option to an unknown one."""
    parameters = list(inspect.signature(kind).parameters.values())[len(arguments) :]
    known = [parameter.name for parameter in parameters]
    for name in options:
        if name not in known and all(p.kind != p.VAR_KEYWORD for p in parameters):
            raise BayesensError(f"unknown option {name!r}; {suggestion(name, known)}")
    try:
        return kind(*arguments, **options)
    except BayesensError:
        raise
    except (TypeError, ValueError) as error:
        raise BayesensError(f"{kind.__name__} cannot take these options: {error}") from error


def parse_seasons(seasons: Any) -> tuple[int, ...]:
    """Read ``2010``, ``"2010/2011"``, the inclusive range ``"2010:2016"``, or a list of those."""
    if isinstance(seasons, str):
        seasons = seasons.split(",")
    years: set[int] = set()
    for item in seasons if hasattr(seasons, "__iter__") else [seasons]:
        first, last = (_first_year(str(item).split(":", 1)[end].strip()) for end in (0, -1))
        if last < first:
            raise BayesensError(f"the range of seasons {item!r} ends before it starts")
        years.update(range(first, last + 1))
    return tuple(sorted(years))


def _first_year(text: str) -> int:
    year = int(text) if re.fullmatch(r"\d{4}", text) else season_start(text)
    if year is None:
        raise BayesensError(
            f"{text!r} is not a season: give 2010, 2010/2011, or a range such as 2010:2016"
        )
    return year
