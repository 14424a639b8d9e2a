"""What pooling needs of a fitted stack, and the covariates that it asks for."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

import pandas as pd

from bayesens.errors import BayesensError, listing, suggestion, warn
from bayesens.forecasts.score_columns import SINGLE_BIN, UNCERTAINTY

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

    def grid(self) -> pd.DataFrame:
        """List covariate values that span the training data."""


class EqualWeights:
    """Stands in for a fit, and weighs every component alike."""

    covariates: tuple[str, ...] = ()
    by: tuple[str, ...] = ()

    def __init__(self, components: tuple[str, ...]) -> None:
        self.components = components

    def weights(self, new: pd.DataFrame) -> pd.DataFrame:
        """Give each component's weight in each row."""
        return pd.DataFrame(1 / len(self.components), new.index, list(self.components))

    def grid(self) -> pd.DataFrame:
        """List covariate values, of which there are none."""
        return pd.DataFrame()


def check_fit(fit: Weigher | None, given: Covariates) -> None:
    """Refuse what is not a fitted stack, and warn of covariates that it has no use for."""
    if fit is not None and not all(hasattr(fit, name) for name in ("weights", "components")):
        raise BayesensError(
            f"the fit must be a fitted stack, not {type(fit).__name__}: give a file that "
            "`bayesens stack` wrote, a trained directory's stack.fit, a table of weights, or the "
            "word equal (in Python, None)"
        )
    if not isinstance(given, Mapping | pd.DataFrame | None):
        raise BayesensError(f"covariates must be a dict or a DataFrame, not {type(given).__name__}")
    used = fit.covariates if fit else ()
    for name in given if isinstance(given, Mapping) else ():
        if name not in used:
            warn(f"the fit has no covariate {name!r}, so it is ignored; {suggestion(name, used)}")


def own_columns(fit: Weigher) -> dict[str, str]:
    """Map each column that an ``own()`` term reads to its component. NaN there means absent."""
    return {
        f"{component.removesuffix(SINGLE_BIN)}_{name}": component
        for name in getattr(fit, "own_covariates", ())
        for component in fit.components
    }


def with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the named levels of a table's index into columns."""
    names = [name for name in table.index.names if name is not None and name not in table]
    return table.reset_index(names) if names else table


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
    cases = _with_typical_uncertainty(fit, add_covariates(cases, given))
    missing = [name for name in fit.covariates if name not in cases]
    if missing:
        hint = "--data SERIES, " if "wili" in missing else ""
        raise BayesensError(
            f"the fit needs {listing(missing)}, which the forecasts do not determine: give "
            f"{hint}--set {missing[0]}=VALUE or --covariates FILE (in Python, covariates=)"
        )
    if "location" in {*fit.covariates} - {*fit.by}:
        trained = fit.grid()["location"].unique()
        if not {*map(match_key, trained)} & {*map(match_key, cases["location"])}:
            warn(
                f"the fit knows the locations {listing(trained, most=3)}, and none of "
                f"{listing(cases['location'].unique(), most=3)}, so all get its shared weights"
            )
    return cases


def require_components(fit: Weigher, names: list[str]) -> None:
    """Refuse a name that is not one of the fit's components."""
    for name in names:
        if name not in fit.components:
            raise BayesensError(
                f"the fit has no component {name!r}; {suggestion(name, fit.components)}"
            )


def _with_typical_uncertainty(fit: Weigher, cases: pd.DataFrame) -> pd.DataFrame:
    """Stand in for the uncertainty of an absent component, so that it does not stop the rest."""
    of_one_model = own_columns(fit)
    for component in dict.fromkeys(name.removesuffix(SINGLE_BIN) for name in fit.components):
        name = component + UNCERTAINTY
        given = cases.get(name, pd.Series(float("nan"), cases.index))
        if name not in fit.covariates or name in of_one_model or given.notna().all():
            continue
        grid, by = fit.grid(), [column for column in fit.by if column in cases]
        if by:
            typical = grid.groupby(by, as_index=False)[name].median()
            given = given.fillna(_join(cases[by], typical)[name])
        lacking = cases[name].isna().sum() if name in cases else len(cases)
        cases = cases.assign(**{name: given.fillna(grid[name].median())})
        warn(
            f"{component} has no forecast in {lacking} of {len(cases)} cases, so there {name} is "
            "held at a middle value of the training data"
        )
    return cases


def _join(cases: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    spelling = {name.casefold(): name for name in cases if name not in table}
    table = with_index_as_columns(table)
    table = table.rename(columns=lambda name: spelling.get(str(name).strip().casefold(), name))
    keys = [name for name in table if name in cases and not name.endswith(UNCERTAINTY)]
    if not keys:
        if len(table) != 1:
            raise BayesensError(
                f"the table of covariates has {len(table)} rows, so it needs a column that says "
                f"which is which, from {listing(n for n in cases if not n.endswith(UNCERTAINTY))}"
            )
        return cases.assign(**table.iloc[0].to_dict())
    ours, theirs = (pd.MultiIndex.from_frame(rows[keys].map(match_key)) for rows in (cases, table))
    if theirs.has_duplicates:
        raise BayesensError(
            f"the table of covariates has two rows for {listing(theirs[theirs.duplicated()][0])}"
        )
    added = table.drop(columns=keys).set_axis(theirs).reindex(ours).set_axis(cases.index)
    return cases.drop(columns=added.columns, errors="ignore").join(added)


def match_key(value: object) -> str:
    """Give the text by which a value is matched between two tables."""
    if pd.isna(value) or value == "":
        return ""
    # Spreadsheets turn the location 06 into 6 and the horizon 1 into 1.0, and keep fewer digits.
    if isinstance(value, float) and not value.is_integer():
        value = f"{value:.12g}"
    return str(value).strip().removesuffix(" 00:00:00").removesuffix(".0").lstrip("0") or "0"
