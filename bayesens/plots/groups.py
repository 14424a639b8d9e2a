"""Choose a fit's panels, and the values at which each holds the other covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, suggestion
from bayesens.stacking.data.columns import Level, level_name, match_levels
from bayesens.stacking.data.component_columns import own_column
from bayesens.stacking.fit import Part, StackFit

# No level has this label, so it gets the weights that all levels share.
SHARED = "(shared by all levels)"
_POINTS = 200


@dataclass(frozen=True)
class GroupPanel:
    """One group of a fit, with a value for every covariate."""

    title: str
    part: Part
    values: dict[str, Any]

    def span(self, name: str) -> np.ndarray:
        """Give evenly spaced values over a covariate's training range."""
        values = self.part.extent.values[name]
        return np.linspace(values[0], values[-1], _POINTS)

    def frame(self, varying: Mapping[str, Any]) -> pd.DataFrame:
        """Give the rows at which some covariates vary and the others are held."""
        return pd.DataFrame(self.values | dict(varying), index=None if varying else [0])


def matching_panels(fit: StackFit, at: Mapping[str, Any], most: int) -> list[GroupPanel]:
    """Give a panel for each ``by`` group that fits the given values."""
    if not isinstance(fit, StackFit):
        raise BayesensError(f"this draws a fit, not a {type(fit).__name__}: see stack.fit(scores)")
    require_covariates(at, [*fit.covariates, *fit.stack._parsed.own_covariates])
    levels = list(fit._parts)
    for position, name in enumerate(fit.by):
        if name in at:
            label = _known_level(name, at[name], sorted({(level[position],) for level in levels}))
            levels = [level for level in levels if (level[position],) == label]
    if len(levels) > most:
        example = dict(zip(fit.by, levels[0], strict=True))
        raise BayesensError(f"{len(levels)} groups are too many to draw: pick, as in at={example}")
    pooled = fit.stack._parsed.group_columns
    chosen = [str(at[name]) for name in pooled if name in at and name not in fit.by]
    panels = []
    for level in levels:
        part, group = fit._parts[level], dict(zip(fit.by, level, strict=True))
        values = {**dict.fromkeys(pooled, SHARED), **part.extent.medians}
        for name, median in part.extent.own_medians.items():
            values |= {own_column(each, name): at.get(name, median) for each in fit.components}
        values |= {**at, **group}
        panels.append(GroupPanel(level_name((*level, *chosen)), part, values))
    return panels


def require_covariates(names: Sequence[str] | Mapping[str, Any], known: Sequence[str]) -> None:
    """Refuse a name that is none of the known covariates."""
    for name in names:
        if name not in known:
            raise BayesensError(f"{name!r} is no covariate of this fit: {suggestion(name, known)}")


def pooled_levels(
    fit: StackFit, panels: list[GroupPanel], name: str, at: Mapping[str, Any]
) -> pd.DataFrame:
    """List a pooled factor's levels, crossed with any factor that it never appears without."""
    term = min((t.groups for t in fit.stack._parsed.terms if name in t.groups), key=len)
    crossed = [name, *(other for other in term if other not in (name, *at, *fit.by))]
    extents = [panel.part.extent for panel in panels]
    seen = pd.concat(pd.DataFrame(list(e.levels), columns=list(e.group_columns)) for e in extents)
    return seen[crossed].drop_duplicates(ignore_index=True)


def panels_by_level(
    fit: StackFit, panels: list[GroupPanel], name: str, at: Mapping[str, Any], most: int
) -> list[GroupPanel]:
    """Give each level of a pooled factor its own panels."""
    levels = pooled_levels(fit, panels, name, at).to_dict("records")
    if len(levels) * len(panels) > most:
        raise BayesensError(
            f"{len(levels)} levels are too many to draw: leave x out and pick, as in at={levels[0]}"
        )
    return [panel for level in levels for panel in matching_panels(fit, {**at, **level}, most)]


def held_values(
    fit: StackFit, panels: list[GroupPanel], varying: Sequence[str], at: Mapping[str, Any]
) -> list[str]:
    """Say where the covariates are held that are neither drawn nor in the panels' titles."""
    parsed, notes = fit.stack._parsed, []
    for name in parsed.own_covariates:
        given = [own_column(each, name) for each in fit.components if own_column(each, name) in at]
        notes += [f"{column} held at {at[column]}" for column in given]
        which = "every other" if given else "every"
        notes.append(f"{which} own {name} at {at.get(name, 'the median')}")
    for name in dict.fromkeys([*parsed.group_columns, *parsed.numeric_columns]):
        if name in varying or name in fit.by:
            continue
        first, *others = (panel.values[name] for panel in panels)
        if first is SHARED:
            notes.append(f"{name}: what all levels share")
        elif name in at:
            if name in panels[0].part.extent.medians:
                notes.append(f"{name} held at {first}")
        elif any(other != first for other in others):
            notes.append(f"{name} held at each panel's median")
        else:
            notes.append(f"{name} held at its median, {first:.4g}")
    return notes


def _known_level(name: str, value: object, labels: list[Level]) -> Level:
    (position,) = match_levels(pd.DataFrame({name: [value]}), [name], labels)
    if position < 0:
        hint = suggestion(value, map(level_name, labels))
        raise BayesensError(f"the fit has no group with {name} = {value!r}: {hint}")
    return labels[position]
