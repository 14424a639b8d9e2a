"""Run tasks on this machine's cores or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from functools import partial

import joblib
from joblib.externals.loky import get_reusable_executor

from bayesens.errors import BayesensError, import_extra
from bayesens.pipeline.engine.fingerprint import code_digest
from bayesens.pipeline.engine.plugin_digest import digest_imported
from bayesens.pipeline.engine.tasks import Outcome, Task
from bayesens.threads import single_blas_thread

# A task's key, its outcome, and whether the worker ran the code that the key stands for.
Finished = tuple[str, Outcome, bool]

_CONNECT_SECONDS = 10
_MATCHED: set[str] = set()
_SENT_TO_WORKERS: set[tuple[str | None, ...]] = set()


def run_locally(tasks: Mapping[str, Task], workers: int | None) -> Iterator[Finished]:
    """Yield each task's key and outcome as it finishes. By default every core is used."""
    count, plugin_digests = min(workers or joblib.cpu_count(), len(tasks)), _own_code(tasks)
    if count > 1:
        # Workers outlive a run, and would go on with modules that have been reloaded here.
        code = (code_digest(), *filter(None, plugin_digests.values()))
        if _SENT_TO_WORKERS - {code}:
            get_reusable_executor(reuse=True).shutdown()
            _SENT_TO_WORKERS.clear()
        _SENT_TO_WORKERS.add(code)
    parallel = joblib.Parallel(
        n_jobs=count,
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
    )
    try:
        yield from parallel(joblib.delayed(job)() for _, job in _jobs(tasks, plugin_digests, None))
    except BrokenProcessPool as error:
        raise BayesensError(
            "a worker process died, perhaps for lack of memory; finished work is kept, so run "
            "this again, with fewer --workers if need be"
        ) from error


def run_on_cluster(tasks: Mapping[str, Task], address: str) -> Iterator[Finished]:
    """Yield each task's key and outcome as it finishes. Workers need none of this machine's files.

    The scheduler hands a lost worker's tasks to the others.
    """
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BayesensError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        # Dask would take an argument apart to look for futures in it; a partial stays whole.
        keys = {
            client.submit(job, pure=False): key
            for key, job in _jobs(tasks, _own_code(tasks), code_digest())
        }
        for future in distributed.as_completed(list(keys), loop=client.loop):
            key = keys.pop(future)
            try:
                yield future.result()
            except Exception as error:
                cause = f"the cluster could not run it ({type(error).__name__}: {error})"
                yield key, Outcome(failures=[f"{tasks[key].place}: {cause}"]), True
            future.release()


def _own_code(tasks: Mapping[str, Task]) -> dict[type, str | None]:
    components = [getattr(task, "component", None) for task in tasks.values()]
    by_kind = {type(each): each for each in components if each is not None}
    return {kind: digest_imported(each) for kind, each in by_kind.items()}


def _jobs(
    tasks: Mapping[str, Task], plugin_digests: Mapping[type, str | None], package: str | None
) -> Iterator[tuple[str, Callable[[], Finished]]]:
    for key, task in tasks.items():
        yield (
            key,
            partial(
                _run, key, task, package, plugin_digests.get(type(getattr(task, "component", None)))
            ),
        )


def _run(key: str, task: Task, package: str | None, plugin_digest: str | None) -> Finished:
    if package is not None and package != code_digest():
        raise BayesensError("a worker has another version of bayesens; install the same one")
    # Running may change a module's variables, so its code is compared once, beforehand.
    if plugin_digest is not None and plugin_digest not in _MATCHED:
        imported = digest_imported(task.component)  # type: ignore[attr-defined]
        if imported == plugin_digest:
            _MATCHED.add(plugin_digest)
    # Sums come out the same to the last bit only if the number of threads is the same.
    with single_blas_thread():
        outcome = task.run()
    same_code = plugin_digest is None or plugin_digest in _MATCHED
    if not same_code:
        outcome.notes.append(
            f"{task.place}: a worker has other code for this component than is loaded here, so its "
            "results are not kept; reload the module, or restart the workers"
        )
    return key, outcome, same_code
