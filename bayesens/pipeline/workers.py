"""Run tasks on this machine's cores or on a Dask cluster."""

from collections.abc import Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from functools import partial

import joblib

from bayesens.errors import BayesensError, import_extra
from bayesens.pipeline.fingerprint import code_digest
from bayesens.pipeline.tasks import Outcome, Task
from bayesens.threads import single_blas_thread

_CONNECT_SECONDS = 10


def run_locally(tasks: Mapping[str, Task], workers: int | None) -> Iterator[tuple[str, Outcome]]:
    """Yield each task's key and outcome as it finishes. By default every core is used."""
    parallel = joblib.Parallel(
        n_jobs=min(workers or joblib.cpu_count(), len(tasks)),
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
    )
    try:
        yield from parallel(joblib.delayed(_run)(key, task, None) for key, task in tasks.items())
    except BrokenProcessPool as error:
        raise BayesensError(
            "a worker process died, perhaps for lack of memory; finished work is kept, so run "
            "this again, with fewer --workers if need be"
        ) from error


def run_on_cluster(tasks: Mapping[str, Task], address: str) -> Iterator[tuple[str, Outcome]]:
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
            client.submit(partial(_run, key, task, code_digest()), pure=False): key
            for key, task in tasks.items()
        }
        for future in distributed.as_completed(list(keys), loop=client.loop):
            key = keys.pop(future)
            try:
                yield future.result()
            except Exception as error:
                cause = f"the cluster could not run it ({type(error).__name__}: {error})"
                yield key, Outcome(failures=[f"{tasks[key].place}: {cause}"])
            future.release()


def _run(key: str, task: Task, expected_code: str | None) -> tuple[str, Outcome]:
    if expected_code not in (None, code_digest()):
        raise BayesensError("a worker has another version of bayesens; install the same one")
    # Sums come out the same to the last bit only if the number of threads is the same.
    with single_blas_thread():
        return key, task.run()
