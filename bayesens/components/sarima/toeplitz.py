"""The inverse of a stationary covariance matrix, in quadratic time and linear memory."""

import numba
import numpy as np
from scipy import fft

# Smaller correlations change nothing, and would decay into slow subnormal numbers.
_NEGLIGIBLE = 1e-17


class ToeplitzInverse:
    """The inverse of the covariance matrix of ``size`` consecutive values of an ARMA process.

    Levinson's recursion gives the longest prediction filter. By the Gohberg-Semencul formula the
    inverse is (A A' - B B') / v, where A and B are triangular Toeplitz matrices of that filter and
    of its reverse, and v is the filter's error variance.

    Parameters
    ----------
    autocovariances : ndarray
        From lag 0 to the larger of the AR and MA degrees, at least.
    ar : ndarray
        The autoregressive polynomial, which gives the later autocovariances.
    size : int

    Attributes
    ----------
    log_determinant : float
        Of the covariance matrix; NaN where that is singular to working precision.
    """

    def __init__(self, autocovariances: np.ndarray, ar: np.ndarray, size: int) -> None:
        forward, self._variance, self.log_determinant = _levinson(autocovariances, ar, size)
        self._filters = np.array([forward, np.concatenate([[0], forward[:0:-1]])])

    def times(self, rows: np.ndarray) -> np.ndarray:
        """Multiply each row by the inverse."""
        size = rows.shape[1]
        padded = fft.next_fast_len(2 * size, real=True)
        filters = fft.rfft(self._filters, padded)[:, None]
        halfway = fft.irfft(filters.conj() * fft.rfft(rows, padded), padded)[..., :size]
        first, second = filters * fft.rfft(halfway, padded)
        return fft.irfft(first - second, padded)[:, :size] / self._variance

    def block(self, places: np.ndarray) -> np.ndarray:
        """Give the inverse's rows and columns at some increasing places."""
        return _block(self._filters[0], self._filters[1], places) / self._variance


@numba.njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def _levinson(first: np.ndarray, ar: np.ndarray, size: int) -> tuple[np.ndarray, float, float]:
    gamma = np.zeros(size)
    for lag in range(size):
        if lag < len(first):
            gamma[lag] = first[lag]
        else:
            for back in range(1, len(ar)):
                if ar[back] != 0:
                    gamma[lag] -= ar[back] * gamma[lag - back]
        if abs(gamma[lag]) < _NEGLIGIBLE * gamma[0]:
            gamma[lag] = 0

    # The reversed filter is kept too, right-aligned, so that every loop runs forwards.
    forward, reverse = np.zeros(size), np.zeros(size)
    forward[0] = reverse[-1] = 1
    variance = gamma[0]
    log_determinant = np.log(variance)
    for lag in range(1, size):
        head, tail = forward[: lag + 1], reverse[size - lag - 1 :]
        partial = 0.0
        for place in range(lag + 1):
            partial += tail[place] * gamma[place]
        partial /= variance
        if abs(partial) > _NEGLIGIBLE:
            for place in range(lag + 1):
                kept = head[place]
                head[place] -= partial * tail[place]
                tail[place] -= partial * kept
            variance *= 1 - partial**2
        log_determinant += np.log(variance)
    return forward, variance, log_determinant


@numba.njit(cache=True, fastmath={"reassoc", "contract"})
def _block(first: np.ndarray, second: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Run down the rows by Trench's recursion, keeping each row's part from the diagonal on."""
    block = np.empty((len(places), len(places)))
    from_diagonal, row = np.zeros(len(first)), 0
    for i in range(len(places)):
        while row <= places[i]:
            left, right = first[row : places[-1] + 1], second[row : places[-1] + 1]
            a, b = left[0], right[0]
            for apart in range(len(left)):
                from_diagonal[apart] += a * left[apart] - b * right[apart]
            row += 1
        for j in range(i, len(places)):
            block[i, j] = block[j, i] = from_diagonal[places[j] - places[i]]
    return block
