"""How a score table names the columns that belong to a component."""

from collections import Counter

from bayesens.errors import BayesensError

SINGLE_BIN = "_single"
UNCERTAINTY = "_uncertainty"


def require_distinct_columns(columns: list[str]) -> None:
    """Refuse a component whose name would give a score table the same column twice."""
    repeated = [name for name, count in Counter(columns).items() if count > 1]
    if repeated:
        raise BayesensError(
            f"the score table would have two columns called {repeated[0]!r}: rename the component"
        )
