"""Where an ensemble's weights and fits lie, beside its submission."""

import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote


def weights_path(submission: Path) -> Path:
    """Name the table of a submission's weights."""
    return submission.parent / "weights" / f"{submission.stem}.csv"


def folders_beside(submissions: Iterable[Path]) -> list[Path]:
    """List the folders of weights and fits that lie beside some submissions."""
    folders = {path.parent / name for path in submissions for name in ("weights", "fits")}
    return sorted(filter(Path.is_dir, folders))


def fit_path(submission: Path, target: str) -> Path:
    """Name the fit that weighed one target of a submission."""
    # Targets such as ILI and ILI+ differ in a sign alone.
    name = re.sub(r"[^\w+-]", lambda sign: quote(sign[0], safe=""), target.replace(" ", "_"))
    return submission.parent / "fits" / f"{submission.stem}-{name}.fit"
