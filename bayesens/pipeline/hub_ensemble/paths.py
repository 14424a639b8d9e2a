"""Where an ensemble's weights and fits lie, beside its submission."""

import re
from pathlib import Path


def weights_path(submission: Path) -> Path:
    """Name the table of a submission's weights."""
    return submission.parent / "weights" / f"{submission.stem}.csv"


def fit_path(submission: Path, target: str) -> Path:
    """Name the fit that weighed one target of a submission."""
    name = re.sub(r"\W+", "_", target)
    return submission.parent / "fits" / f"{submission.stem}-{name}.fit"
