import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import logsumexp
from scipy.stats import binom

from ipea.errors import InputError
from ipea.planning import (
    any_bit_failure,
    log_any_bit_failure,
    output_distribution,
    tolerance_failure,
)
from tests.harness.schedules import CASES, simulate, some_vote_wrong, vote_wrong

RUNS = 200_000


def assert_rate(events, chance):
    assert abs(events.mean() - chance) < 4 * math.sqrt(chance * (1 - chance) / len(events))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_both_failures_match_the_reference(case):
    shots, q = case["optimal_shots"], case["q"]
    assert any_bit_failure(shots, q) == pytest.approx(case["any_bit"], rel=1e-12)
    assert tolerance_failure(shots, q) == pytest.approx(case["outside_tolerance"], rel=1e-7)


@pytest.mark.parametrize(
    ("shots", "q"),
    [
        ([5, 5, 5, 5, 5, 5, 5, 3], [0.04] * 8),
        ([2, 4, 6, 2], [0.1, 0.2, 0.3, 0.4]),
        ([1] * 6, [0.0] * 5 + [0.1]),
        ([47, 400, 2000, 9000], [0.5, 0.9, 0.97, 0.99]),
    ],
)
def test_simulated_runs_fail_at_the_stated_rates(shots, q):
    rng, grid = np.random.default_rng(1), 2 ** len(shots)
    on_grid = rng.integers(grid, size=RUNS) / grid
    assert_rate(simulate(shots, q, on_grid, rng) != on_grid, any_bit_failure(shots, q))
    phases = rng.random(RUNS)
    distance = abs((simulate(shots, q, phases, rng) - phases + 0.5) % 1 - 0.5)
    assert_rate(distance > 1 / grid, tolerance_failure(shots, q))


@pytest.mark.slow
@pytest.mark.parametrize("shots", [1, 2, 7, 8, 299, 300, 301, 302, 303, 801])
@pytest.mark.parametrize("q", [2.0**-30, 0.0625, 0.5, 1023 / 1024])
def test_one_vote_matches_exact_arithmetic_at_any_depth(shots, q):
    chance = vote_wrong(shots, Fraction(q) / 2)
    expected = math.log(chance.numerator) - math.log(chance.denominator)
    assert log_any_bit_failure([shots], q) == pytest.approx(expected, abs=1e-10)
    assert any_bit_failure([shots], q) == pytest.approx(float(chance), rel=1e-10, abs=1e-305)


@pytest.mark.parametrize("q", [0.3, 0.988, 0.999])
def test_ten_million_shots_match_a_sum_of_terms(q):
    shots = 10**7 - 1
    terms = binom.logpmf(np.arange(shots // 2 + 1, shots // 2 + 30_000), shots, q / 2)
    assert log_any_bit_failure([shots], q) == pytest.approx(logsumexp(terms), abs=1e-6)


def test_small_failures_add_up_without_cancelling():
    shots, q = [101] * 64, [0.01] * 64
    assert (
        0 < any_bit_failure(shots, q) == pytest.approx(some_vote_wrong(shots, q), rel=1e-10, abs=0)
    )


def test_without_noise_only_a_real_phase_can_be_missed():
    assert any_bit_failure([1] * 10, 0) == 0
    assert log_any_bit_failure([1] * 10, 0) == -math.inf
    # One shot a bit is textbook phase estimation, whose two nearest outputs hold 90.3%.
    textbook = 2 * quad(lambda x: np.sinc(x) ** 2, 0, 1)[0]
    assert tolerance_failure([1] * 30, 0) == pytest.approx(1 - textbook, rel=1e-10)


def test_one_bit_is_always_within_tolerance():
    assert tolerance_failure([1], 0.9) == 0


@pytest.mark.parametrize(
    ("shots", "q"), [((2001, 801), 0.04), ((9_999_999, 1), 0.0), ((3, 9_999_999), 0.5)]
)
def test_sharp_votes_are_integrated_as_by_adaptive_quadrature(shots, q):
    def lost(distance):
        chosen = binom.sf(shots[1] // 2, shots[1], 0.5 + (1 - q) / 2 * np.cos(np.pi * distance))
        error = 0.5 - (1 - q) / 2 * np.cos(np.pi * distance / 2)
        return 2 * chosen * binom.sf(shots[0] // 2, shots[0], error)

    points = [0.499, 0.5, 0.501, 0.6, 0.7, 0.99, 0.999]
    expected = quad(lost, 0, 1, points=points, epsabs=0, epsrel=1e-8, limit=200)[0]
    assert 0 < tolerance_failure(shots, q) == pytest.approx(expected, rel=1e-6, abs=0)


def test_outputs_follow_the_papers_accumulated_error():
    shots, q, true = [3, 2, 5, 1], [0.1, 0.3, 0.2, 0.4], (1, 0, 1, 1)
    expected = []
    for read in itertools.product((0, 1), repeat=4):
        chance = 1.0
        for k in range(4):
            delta = math.pi * sum((read[j] - true[j]) / 2 ** (j - k) for j in range(k + 1, 4))
            wrong = vote_wrong(shots[k], 1 - q[k] / 2 - (1 - q[k]) * math.cos(delta / 2) ** 2)
            chance *= 1 - wrong if read[k] == true[k] else wrong
        expected.append(chance)
    assert output_distribution(shots, q, 11 / 16) == pytest.approx(expected, rel=1e-10)
    assert expected[11] == pytest.approx(1 - any_bit_failure(shots, q))


def test_outputs_for_a_real_phase_match_simulated_runs():
    shots, q, phase = [3, 4, 5], [0.2, 0.3, 0.4], 0.93
    outputs = simulate(shots, q, np.full(RUNS, phase), np.random.default_rng(2))
    chances = output_distribution(shots, q, phase)
    assert sum(chances) == pytest.approx(1)
    for j, chance in enumerate(chances):
        assert_rate(outputs == j / 8, chance)


@pytest.mark.parametrize(
    ("shots", "q", "field"),
    [
        ([], 0.1, "shots"),
        (3, 0.1, "shots"),
        ([0], 0.1, "shots"),
        ([1.5], 0.1, "shots"),
        ([3], 1, "q"),
        ([3], math.nan, "q"),
        ([3], "0.1", "q"),
        ([3, 3], [0.1], "q"),
    ],
)
@pytest.mark.parametrize("function", [any_bit_failure, log_any_bit_failure, tolerance_failure])
def test_bad_arguments_are_named(function, shots, q, field):
    with pytest.raises(InputError) as raised:
        function(shots, q)
    assert raised.value.field == field


def test_too_many_outputs_to_list_are_refused():
    with pytest.raises(InputError, match="at most 20 bits"):
        output_distribution([1] * 21, 0.1, 0.5)
