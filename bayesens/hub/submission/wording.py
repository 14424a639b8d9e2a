"""Word a problem that many rows or tasks of a file have."""

import numpy as np

from bayesens.hub.config.columns import describe_task
from bayesens.hub.output.tidy import Output

# Notes that start so are no fault of the file's, and ``--strict`` lets them pass.
NOT_CHECKED, NOT_ENFORCED = "not checked: ", "not enforced: "


def at_tasks(output: Output, cause: str, tasks: np.ndarray) -> str:
    """Give a cause with the first task that has it, and a count of the others."""
    return f"{cause}: {describe_task(output.tasks.iloc[tasks[0]])}{and_others(len(tasks))}"


def and_others(count: int) -> str:
    """Count all but the first, if there are several."""
    return f" (and {count - 1} more)" if count > 1 else ""
