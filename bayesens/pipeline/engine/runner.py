"""Run what has not been run before, keep each result as it comes, and report what went wrong."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from bayesens.errors import BayesensError, warn, whole_number
from bayesens.loading import load
from bayesens.pipeline.engine.cache import DiskCache
from bayesens.pipeline.engine.fingerprint import code_digest, fingerprint
from bayesens.pipeline.engine.tasks import Outcome, Task
from bayesens.pipeline.engine.workers import run_locally, run_on_cluster
from bayesens.storage import Saveable

CACHE = "cache"


@dataclass(frozen=True)
class Runner:
    """Where work is done, and the directory, if any, in which it is kept."""

    directory: Path | None
    workers: int | None
    scheduler: str | None
    progress: bool

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number("workers", self.workers, 1)
            if self.scheduler is not None:
                raise BayesensError("give workers or scheduler, not both")
        if self.directory is not None:
            try:
                (self.directory / CACHE).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                cause = error.strerror
                raise BayesensError(f"{self.directory}: cannot be a directory: {cause}") from error

    def run(self, tasks: Sequence[Task], title: str) -> list[Outcome]:
        """Give each task's outcome, in order."""
        code = code_digest()
        keys = [fingerprint(task, code) for task in tasks]
        cache = DiskCache(None if self.directory is None else self.directory / CACHE)
        kept = {key: cache.get(key, load) for key in keys}
        done = {key: outcome for key, outcome in kept.items() if isinstance(outcome, Outcome)}
        waiting = {key: task for key, task in zip(keys, tasks, strict=True) if key not in done}
        with tqdm(
            desc=title, total=len(keys), initial=len(done), unit="fit", disable=not self.progress
        ) as bar:
            if waiting:
                finishing = (
                    run_locally(waiting, self.workers)
                    if self.scheduler is None
                    else run_on_cluster(waiting, self.scheduler)
                )
                for key, outcome, same_code in finishing:
                    done[key] = outcome
                    if same_code and _is_worth_keeping(outcome):
                        cache.put(key, outcome.save)
                    bar.update()
        return [done[key] for key in keys]


def _is_worth_keeping(outcome: Outcome) -> bool:
    """Tell whether an outcome succeeded and can be saved."""
    # A failure may have had a passing cause, so the next run tries again.
    is_nameless = isinstance(outcome.content, Saveable) and outcome.content._kind is None
    return not outcome.failures and not is_nameless


def report(names: Sequence[str], outcomes: Sequence[Outcome]) -> list[str]:
    """Warn once for each component that failed or warned, and list every failure."""
    notes: dict[str, list[str]] = defaultdict(list)
    failures: dict[str, list[str]] = defaultdict(list)
    for name, outcome in zip(names, outcomes, strict=True):
        notes[name] += outcome.notes
        failures[name] += outcome.failures
    listed = [f"{name} failed for {failure}" for name in failures for failure in failures[name]]
    if listed and not any(outcome.content for outcome in outcomes):
        raise BayesensError(f"no component succeeded: {listed[0]}")
    for name in notes:
        if notes[name]:
            warn(f"{name}, {notes[name][0]}{_more(notes[name], 'warnings')}")
        if failures[name]:
            warn(
                f"{name} failed for {failures[name][0]}{_more(failures[name], 'failures')}; "
                "the other components share its weight there"
            )
    return listed


def _more(messages: list[str], kind: str) -> str:
    return f" (the first of its {len(messages)} {kind})" if len(messages) > 1 else ""
