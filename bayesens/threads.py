"""Keep BLAS to one thread."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    # The controller knows only the libraries that are loaded when it is made.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def single_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread within a block.

    NumPy and SciPy each bring a pool of threads, and on matrices of our size the two spend longer
    waiting for each other than they save. One thread also makes results independent of the cores.
    """
    return _controller().limit(limits=1, user_api="blas")
