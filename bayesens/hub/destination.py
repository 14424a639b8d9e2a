"""Where a model's submissions go, and where the files go that are no part of them."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayesens.atomic import StrPath, atomic_path, remove, together
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.files import parse_name
from bayesens.hub.output.folder import enclosing_output
from bayesens.hub.submission.write import file_name_for

_HIDDEN_FOLDER = ".bayesens"


@dataclass(frozen=True)
class Destination:
    """The folders that one run writes in.

    Attributes
    ----------
    model_id : str
    submissions : Path
        The folder of the files to submit.
    side : Path
        The folder of pictures, records, weights and caches. It is ``submissions`` too, unless that
        lies in a hub's ``model-output``, where a hub takes every file for a submission.
    """

    model_id: str
    submissions: Path
    side: Path

    @classmethod
    def of(cls, hub: HubFiles, model_id: str, out: StrPath) -> "Destination":
        """Lay out the folder ``out``. A hub's ``model-output`` stands for the model's own there."""
        folder = Path(out).expanduser()
        output = enclosing_output(folder, hub.output_path)
        if output is None:
            return cls(model_id, folder, folder)
        if folder.resolve() == output:
            folder = folder / model_id
        return cls(model_id, folder, _side_of(output, model_id))

    @property
    def is_in_hub(self) -> bool:
        """Whether the submissions go into a hub."""
        return self.side != self.submissions

    def paths(self, hub: HubFiles, rounds: Iterable[str]) -> list[Path]:
        """Name the file of each round. In a hub, a file that is there keeps its format."""
        paths = []
        for round_id in rounds:
            formats = hub.config.formats(round_id) or hub.formats
            usable = [path for path in self._earlier(round_id) if path.suffix[1:] in formats]
            usual = self.submissions / file_name_for(round_id, self.model_id, formats)
            paths.append(usable[0] if usable else usual)
        return paths

    def prepare(self) -> None:
        """Keep git from seeing the side files, if they have to lie within the hub."""
        ignore = self.side.parent / ".gitignore"
        if self.is_in_hub and self.side.parent.name == _HIDDEN_FOLDER and not ignore.exists():
            with atomic_path(ignore) as temporary:
                temporary.write_text("*\n", encoding="utf-8")

    def write(self, hub: HubFiles, round_id: str, rows: pd.DataFrame) -> Path:
        """Check and write a round's submission, so that the model has one file for that round."""
        (path,) = self.paths(hub, [round_id])
        with together():
            self.prepare()
            hub.write(rows, path, model_id=self.model_id)
            for earlier in self._earlier(round_id):
                if earlier != path:
                    remove(earlier)
        return path

    def _earlier(self, round_id: str) -> list[Path]:
        """List the model's files for a round that are in the hub."""
        if not self.is_in_hub:
            return []
        alike = sorted(self.submissions.glob(f"{round_id}-{self.model_id}.*"))
        return [path for path in alike if parse_name(path)]


def side_folder(submission: Path, hub: HubFiles | None = None) -> Path:
    """Give the folder that holds a submission's weights, flags and pictures, if it has any."""
    output, name = (
        enclosing_output(submission.parent, hub.output_path if hub else None),
        parse_name(submission),
    )
    if output is None or name is None:
        return submission.parent
    # Earlier releases wrote these beside the submission, wherever that was.
    side = _side_of(output, name.model_id)
    return side if side.is_dir() else submission.parent


def _side_of(output: Path, model_id: str) -> Path:
    """Give a folder beside the hub or, where none can be made, a hidden one within it."""
    hub = next((each for each in output.parents if (each / "hub-config").is_dir()), output.parent)
    beside, hidden = hub.parent / f"{hub.name}-bayesens", hub / _HIDDEN_FOLDER
    can_lie_beside = beside.is_dir() or (os.access(hub.parent, os.W_OK) and not hidden.is_dir())
    return (beside if can_lie_beside else hidden) / model_id
