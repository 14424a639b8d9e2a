"""Where the files lie that explain one submission of an ensemble."""

import glob
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from bayesens.hub.destination import side_folder

_FOLDERS = ("weights", "leaders", "fits", "scores")


@dataclass(frozen=True)
class SideFiles:
    """The files of the submission named ``stem``, in subfolders of ``folder``."""

    folder: Path
    stem: str

    @property
    def weights(self) -> Path:
        """Each model's weight in each task."""
        return self.folder / "weights" / f"{self.stem}.csv"

    @property
    def leaders(self) -> Path:
        """Each model's weight against its rivals."""
        return self.folder / "leaders" / f"{self.stem}.csv"

    @property
    def outlook(self) -> Path:
        """The page that shows the forecast."""
        return self.folder / "pictures" / f"{self.stem}.html"

    def fit(self, target: str) -> Path:
        """Name the fit that weighed one target."""
        return self.folder / "fits" / f"{self.stem}-{_file_name(target)}.fit"

    def scores(self, target: str) -> Path:
        """Name the table that one target's stack was fitted to."""
        return self.folder / "scores" / f"{self.stem}-{_file_name(target)}.parquet"

    def existing(self) -> list[Path]:
        """List those of these files that an earlier run left, for any target."""
        stem = glob.escape(self.stem)
        of_targets = [
            *self.folder.glob(f"fits/{stem}-*.fit"),
            *self.folder.glob(f"scores/{stem}-*.parquet"),
        ]
        paths = (self.weights, self.leaders, self.outlook, *of_targets)
        return [path for path in paths if path.is_file()]


def weights_path(submission: Path) -> Path:
    """Name the table of a submission's weights."""
    return SideFiles(side_folder(submission), submission.stem).weights


def fit_path(submission: Path, target: str) -> Path:
    """Name the fit that weighed one target of a submission."""
    return SideFiles(side_folder(submission), submission.stem).fit(target)


def folders_beside(submissions: Iterable[Path]) -> list[Path]:
    """List the folders that hold some submissions' weights, fits and scores."""
    one_of_each_folder = {path.parent: path for path in submissions}.values()
    folders = {side_folder(path) / name for path in one_of_each_folder for name in _FOLDERS}
    return sorted(filter(Path.is_dir, folders))


def _file_name(target: str) -> str:
    # Targets such as ILI and ILI+ differ in a sign alone.
    return re.sub(r"[^\w+-]", lambda sign: quote(sign[0], safe=""), target.replace(" ", "_"))
