"""Open any saved fit."""

import importlib
from typing import Any

from bayesens import storage
from bayesens.atomic import StrPath

# A file chooses among these modules by the first part of a kind; it cannot name one itself.
_MODULE_OF_FAMILY = {
    "stacking": "bayesens.stacking.saved_classes",
    "components": "bayesens.components.saved_classes",
    "pipeline": "bayesens.pipeline.saved_classes",
}


def load(path: StrPath) -> Any:
    """Open a file that a fit's ``save`` method wrote.

    Loading runs no code from the file, and needs neither PyMC nor xgboost.

    Parameters
    ----------
    path : str or path
        The saved file.

    Returns
    -------
    object
        A fit of the class that was saved.

    Raises
    ------
    BayesensError
        If the file is missing, damaged, or from a newer release.

    Examples
    --------
    >>> import bayesens as be
    >>> be.SplineStack("a + b ~ d").fit(be.simulate_scores(seed=1)).save("weights.fit")
    >>> be.load("weights.fit").components
    ('a', 'b')
    """
    return storage.read(path, _import_kind)


def _import_kind(kind: str) -> None:
    family = kind.partition(".")[0]
    if family in _MODULE_OF_FAMILY:
        importlib.import_module(_MODULE_OF_FAMILY[family])
