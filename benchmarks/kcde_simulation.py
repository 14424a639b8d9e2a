"""The KCDE paper's simulation study of full against diagonal bandwidths.

Draws are rounded to whole numbers, and X1 is estimated given the other variables with a
discretised normal kernel. The error is the Hellinger distance from the true conditional, averaged
over new draws of those variables. Run ``python -m benchmarks.kcde_simulation [--repeats N]``.
"""

import argparse

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtr

import bayesens as be
from bayesens.components.kcde.bandwidth import BandwidthSearch
from bayesens.components.kcde.conditional import conditional
from bayesens.components.kcde.kernel_arrays import Cases, Kernel

EDGES = np.arange(-9.5, 10)
QUERIES = 100


def equicorrelated(size: int) -> np.ndarray:
    return 0.9 + 0.1 * np.eye(size)


# The means of an even mixture, and its components' covariance. X1 comes last, as KCDE's target.
FAMILIES = {
    "A (independent)": ([[0, 0]], np.diag([1, 0.25])),
    "B (independent)": ([[0, 1], [0, -1]], np.eye(2) * 4 / 9),
    "C": ([[-0.9, 1], [0.9, -1]], equicorrelated(2)),
    "2 dimensions": ([[0] * 2], equicorrelated(2)),
    "4 dimensions": ([[0] * 4], equicorrelated(4)),
    "6 dimensions": ([[0] * 6], equicorrelated(6)),
}


def as_cases(points: np.ndarray) -> Cases:
    return Cases(points, points - 0.5, points + 0.5, np.arange(len(points)), np.zeros(len(points)))


def draw(means: np.ndarray, covariance: np.ndarray, n: int, rng: np.random.Generator) -> Cases:
    noise = rng.multivariate_normal(np.zeros(len(covariance)), covariance, n, method="cholesky")
    return as_cases(np.rint(rng.choice(means, n) + noise) + 0.0)


def conditional_masses(queries: Cases, cases: Cases, kernel: Kernel) -> np.ndarray:
    mixtures = conditional(queries, cases, kernel)
    masses = np.diff(ndtr((EDGES[:, None] - mixtures.means) / mixtures.sd), axis=0)
    return np.array([np.bincount(mixtures.queries, row * mixtures.weights) for row in masses]).T


def distances(means: np.ndarray, covariance: np.ndarray, n: int, seed: int) -> list[float]:
    """Give the errors of a diagonal and of a full bandwidth on one sample."""
    rng, size = np.random.default_rng([n, seed]), len(covariance)
    sample = draw(means, covariance, n, rng)
    given = draw(means, covariance, QUERIES, rng).points[:, :-1]
    distinct, repeats = np.unique(given, axis=0, return_counts=True)
    queries = as_cases(distinct)
    truth = conditional_masses(queries, as_cases(means), Kernel(covariance, np.zeros(size), 0))
    errors = []
    for full in (False, True):
        search = BandwidthSearch(sample, full=full, periodic=False, at_mode=np.zeros(size), gap=0)
        overlap = np.sqrt(truth * conditional_masses(queries, sample, search.choose().kernel))
        hellinger = np.sqrt(np.maximum(1 - overlap.sum(axis=1), 0))
        errors.append(float(np.average(hellinger, weights=repeats)))
    return errors


def compare_bandwidths(repeats: int, slow: bool) -> None:
    print("family              N  samples  diagonal   full  difference (s.e.)  full wins  verdict")
    for name, (means, covariance) in FAMILIES.items():
        for n in (100, 1000) if slow or len(covariance) <= 4 else (100,):
            samples = max(repeats // 5, 2) if len(covariance) > 4 else repeats
            centres = np.array(means, dtype=float)
            errors = np.array([distances(centres, covariance, n, s) for s in range(samples)])
            gains = errors[:, 0] - errors[:, 1]
            gain, error = gains.mean(), gains.std(ddof=1) / np.sqrt(samples)
            verdict = "no clear difference"
            if abs(gain) > 2 * error:
                verdict = "full is better" if gain > 0 else "diagonal is better"
            print(
                f"{name:<16} {n:>4}  {samples:>7}  {errors[:, 0].mean():>8.4f} "
                f"{errors[:, 1].mean():.4f}  {gain:>+8.4f} ({error:.4f})  "
                f"{(gains > 0).mean():>9.0%}  {verdict}",
                flush=True,
            )


def recover_correlations() -> None:
    print("\nCopula of length 33, true correlation 0.7 * 0.9^lag + 0.2; 50 samples")
    truth = toeplitz(np.append(1, 0.7 * 0.9 ** np.arange(1, 33) + 0.2))
    rng = np.random.default_rng(0)
    for seasons in (10, 100, 1000):
        samples = ndtr(rng.multivariate_normal(np.zeros(33), truth, (50, seasons)))
        errors = [(be.GaussianCopula().fit(pits).correlation - truth)[0, 1:] for pits in samples]
        print(
            f"{seasons:>5} seasons: mean absolute error {np.abs(errors).mean():.3f}, "
            f"at lag 1 {np.abs(errors)[:, 0].mean():.3f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--slow", action="store_true", help="add N = 1,000 in six dimensions")
    arguments = parser.parse_args()
    compare_bandwidths(arguments.repeats, arguments.slow)
    recover_correlations()
