"""Whether stated probabilities and means come true, on large samples with fresh seeds.

    python -m benchmarks.calibration [--seed N] [-k WORDS] [FILE ...]

A calibration is a test that takes the `generators` fixture. The test suite runs it on a few jobs,
with the seeds 0, 1, 2, …, which catches a gross error quickly. This runs the same assertions on the
full number of jobs, prints what it measured, and fails if any assertion does. `-k` and the files
select calibrations as in pytest.
"""

import argparse
import math
import os
import secrets
import sys
from collections.abc import Callable, Sequence

import numpy as np
import pytest
from scipy.stats import binom

# A true promise fails one check this often, so a whole run raises a false alarm in 1 or 2% at most.
FALSE_ALARM = 1e-4
# The same chance as a number of standard errors, either side of a mean.
STANDARD_ERRORS = 3.9
_SEED_VARIABLE = "CALIBRATION_SEED"


def parse_with_seed(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """A benchmark's options, with a `seed` that is printed, and fresh unless one is given."""
    parser.add_argument(
        "--seed", type=int, default=secrets.randbits(32), help="repeats a run; default: a fresh one"
    )
    options = parser.parse_args()
    print(f"seed {options.seed}", flush=True)
    return options


def job_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**48))


@pytest.fixture
def generators() -> Callable[[int, int], list[np.random.Generator]]:
    """Gives a random generator for each job: `quick` of them in the tests, and `full` here."""

    def for_jobs(quick: int, full: int) -> list[np.random.Generator]:
        if (seed := os.environ.get(_SEED_VARIABLE)) is None:
            return [np.random.default_rng(index) for index in range(quick)]
        return [np.random.default_rng([index, int(seed)]) for index in range(full)]

    return for_jobs


def assert_rate_at_most(what: str, happened: Sequence[bool], rate: float) -> None:
    """A one-sided binomial test of the claim that each job has at most this chance of `what`."""
    count, jobs = int(np.sum(happened)), len(happened)
    allowed = int(binom.isf(FALSE_ALARM, jobs, min(rate, 1)))
    report = f"{what}: {count} of {jobs}, where a rate of {rate:.3g} allows {allowed}"
    print(f"\n  {report}", end=" ")
    assert allowed < jobs, f"too few jobs to tell: {report}"
    assert count <= allowed, report


def assert_mean(what: str, sample: Sequence[float], stated: float, error: float = 0) -> None:
    """The mean is as stated, to within `error` or, if that is more, the sample's own noise."""
    values = np.array(sample, dtype=float)
    allowed = max(error, STANDARD_ERRORS * values.std(ddof=1) / math.sqrt(len(values)))
    report = f"{what}: mean {values.mean():.4g} of {len(values)}, for {stated:.4g} ± {allowed:.2g}"
    print(f"\n  {report}", end=" ")
    assert abs(values.mean() - stated) <= allowed, report


class _OnlyCalibrations:
    def pytest_collection_modifyitems(self, items: list[pytest.Function]) -> None:
        items[:] = [item for item in items if "generators" in item.fixturenames]


def main() -> None:
    parser = argparse.ArgumentParser(description="Stated probabilities against large samples.")
    parser.add_argument(
        "files", nargs="*", default=["tests/ipea/inference", "tests/ipea/strategies"]
    )
    parser.add_argument("-k", default="", metavar="WORDS", help="as in pytest")
    options = parse_with_seed(parser)
    os.environ[_SEED_VARIABLE] = str(options.seed)
    arguments = ["-vs", "--no-header", "--tb=line", "-k", options.k, *options.files]
    sys.exit(pytest.main(arguments, plugins=[_OnlyCalibrations()]))


if __name__ == "__main__":
    main()
