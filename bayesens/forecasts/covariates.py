"""What pooling needs of a fitted stack, and the covariates that it asks for."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

import pandas as pd

from bayesens.errors import BayesensError, listing, suggestion

Covariates: TypeAlias = Mapping[str, Any] | pd.DataFrame | None


class Weigher(Protocol):
    """A fitted stack."""

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the models that are weighed."""

    @property
    def covariates(self) -> tuple[str, ...]:
        """Every column that ``weights`` needs."""

    @property
    def by(self) -> tuple[str, ...]:
        """The columns whose groups were fitted apart."""

    def weights(self, new: pd.DataFrame) -> pd.DataFrame:
        """Give each component's weight in each row."""


def add_covariates(cases: pd.DataFrame, given: Covariates) -> pd.DataFrame:
    """Add columns to a table of cases.

    ``given`` maps a column to one value or to a value for each location. Or it is a table, which
    is joined on the columns that it shares with ``cases``.
    """
    if isinstance(given, pd.DataFrame):
        return _join(cases, given)
    for name, value in (given or {}).items():
        by_location = isinstance(value, Mapping | pd.Series)
        cases = cases.assign(**{name: cases["location"].map(value) if by_location else value})
    return cases


def complete_covariates(fit: Weigher, cases: pd.DataFrame, given: Covariates) -> pd.DataFrame:
    """Add the user's covariates to those that forecasts determine, and ask for any others."""
    cases = add_covariates(cases, given)
    missing = [name for name in fit.covariates if name not in cases]
    if missing:
        hint = "--data SERIES, " if "wili" in missing else ""
        raise BayesensError(
            f"the fit needs {listing(missing)}, which the forecasts do not determine: give "
            f"{hint}--set {missing[0]}=VALUE or --covariates FILE (in Python, covariates=)"
        )
    return cases


def require_components(fit: Weigher, names: list[str]) -> None:
    """Refuse a name that is not one of the fit's components."""
    for name in names:
        if name not in fit.components:
            raise BayesensError(
                f"the fit has no component {name!r}; {suggestion(name, fit.components)}"
            )


def _join(cases: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in table if name in cases]
    if not keys:
        if len(table) != 1:
            raise BayesensError(
                f"the table of covariates has {len(table)} rows, so it needs a column that says "
                f"which is which, from {listing(cases.columns)}"
            )
        return cases.assign(**table.iloc[0].to_dict())
    ours, theirs = (pd.MultiIndex.from_frame(rows[keys].map(_key)) for rows in (cases, table))
    if theirs.has_duplicates:
        raise BayesensError(
            f"the table of covariates has two rows for {listing(theirs[theirs.duplicated()][0])}"
        )
    added = table.drop(columns=keys).set_axis(theirs).reindex(ours).set_axis(cases.index)
    return cases.join(added)


def _key(value: object) -> str:
    # Spreadsheets turn the location 06 into 6, and the horizon 1 into 1.0.
    if pd.isna(value):
        return ""
    return str(value).strip().removesuffix(" 00:00:00").removesuffix(".0").lstrip("0") or "0"
