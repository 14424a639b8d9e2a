"""The options that the models share: checking them, and spelling them in messages."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from bayesens.errors import BayesensError, listing, whole_number

Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None

MOST_WEEKS_APART = 520


def as_list(name: str, values: Any) -> list[Any]:
    """Refuse anything but a collection."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise BayesensError(f"{name} must be a list of numbers, not {values!r}")
    return list(values)


def week_counts(name: str, values: Any, lowest: int) -> tuple[int, ...]:
    """Sort a list of lags or horizons, without repeats."""
    checked = {
        whole_number(f"each of {name}", value, lowest, MOST_WEEKS_APART)
        for value in as_list(name, values)
    }
    return tuple(sorted(checked))


def as_horizons(horizons: int | Iterable[int]) -> tuple[int, ...]:
    """List horizons, where a single number stands for all horizons up to it."""
    if not isinstance(horizons, Iterable):
        return tuple(range(1, whole_number("horizons", horizons, 1, MOST_WEEKS_APART) + 1))
    listed = week_counts("horizons", horizons, 1)
    if not listed:
        raise BayesensError("horizons is empty: give at least one")
    return listed


def consecutive(horizons: tuple[int, ...]) -> int:
    """Count the sorted horizons that run unbroken from 1."""
    return sum(horizon == place for place, horizon in enumerate(horizons, 1))


def describe(horizons: tuple[int, ...]) -> str:
    """Spell sorted horizons briefly."""
    if len(horizons) > 2 and horizons[-1] - horizons[0] == len(horizons) - 1:
        return f"{horizons[0]} to {horizons[-1]}"
    return listing(horizons).replace("'", "")


def generator_of(seed: Seed) -> np.random.Generator:
    """Start a random number generator, or pass one through."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise BayesensError(f"seed must be a whole number of at least 0, not {seed!r}") from None


def is_number(value: Any, lowest: float, highest: float = np.inf) -> bool:
    """Tell whether a value is a finite number in a closed range."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    return bool(real and np.isfinite(value) and lowest <= value <= highest)


def require_flags(**flags: Any) -> None:
    """Refuse options that are not True or False."""
    for name, value in flags.items():
        if not isinstance(value, bool | np.bool_):
            raise BayesensError(f"{name} must be True or False, not {value!r}")
