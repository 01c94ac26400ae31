import numpy as np
import pytest

from ipea.planning import plan_shots, tolerance_failure
from ipea.planning.schedules import plan_schedule
from tests.harness.schedules import CASES, affordable_schedules, case_task, make_task

POWERS = [2**k for k in range(10)]


@pytest.mark.parametrize(("name", "limit"), [("quiet", 1277), ("decaying", 6423)])
def test_ninety_nine_percent_costs_no_more_than_the_best_known(name, limit):
    schedule = plan_schedule(case_task(name, budget=None, target=0.99), "tolerance")
    assert schedule.cost <= limit
    assert schedule.failure.outside_tolerance <= 0.01
    assert schedule.shots[-1] < schedule.shots[-2]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_small_problems_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    bits = 2 + seed % 3
    prices = rng.uniform(1, 3, bits).round(2).tolist()
    q = (rng.uniform(0, 0.7, bits) * rng.integers(0, 4, bits).astype(bool)).tolist()
    task = make_task(prices, q, 130 // bits + bits, per_submission=1)
    rivals = affordable_schedules(task, task.budget, step=2)
    failures = {shots: tolerance_failure(shots, q) for shots in rivals}
    least = min(failures.values())
    assert failures[plan_schedule(task, "tolerance").shots] == pytest.approx(least, rel=1e-6)

    allowed = least**0.8
    cheapest = plan_shots(prices, q, target=1 - allowed, strategy="tolerance", per_submission=1)
    assert cheapest.cost == min(task.cost(s) for s in rivals if failures[s] <= allowed)


@pytest.mark.parametrize("name", CASES)
def test_it_lands_at_least_as_often_as_any_other_strategy(name):
    ours = plan_schedule(case_task(name), "tolerance").failure.outside_tolerance
    for other in ("optimal", "kkt", "rule_of_thumb", "uniform"):
        assert ours <= plan_schedule(case_task(name), other).failure.outside_tolerance


@pytest.mark.parametrize("strategy", ["optimal", "kkt", "rule_of_thumb", "uniform", "tolerance"])
def test_without_noise_the_budget_buys_landing_until_that_is_certain(strategy):
    modest = plan_shots(POWERS, 0, 6000, strategy=strategy)
    assert modest.failure.any_bit == 0
    assert modest.failure.outside_tolerance < 0.01
    ample, vast = (plan_shots(POWERS, 0, budget, strategy=strategy) for budget in (10**6, 10**30))
    assert ample.shots == vast.shots
    assert 1e-17 < vast.failure.outside_tolerance <= 1e-16


def test_without_noise_a_target_is_for_landing():
    schedule = plan_shots(POWERS, 0, 10**6, target=0.99)
    assert schedule.shots == plan_shots(POWERS, 0, target=0.99, strategy="tolerance").shots
    assert 0.009 < schedule.failure.outside_tolerance <= 0.01


def test_noiseless_bits_get_what_noisy_ones_cannot_use():
    schedule = plan_shots([1, 1, 100], [0, 0, 0.2], 330)
    assert schedule.shots[2] == 3
    assert schedule.failure.outside_tolerance < tolerance_failure([1, 1, 3], [0, 0, 0.2]) / 10


def test_shots_that_a_hopeless_bit_would_waste_are_not_bought():
    schedule = plan_shots([1] * 4, [0.999999, 0.1, 0.1, 0.1], 1e9, strategy="tolerance")
    assert max(schedule.shots[1:]) < 1000


def test_one_bit_needs_one_shot():
    assert plan_shots([1], 0.5, 100, strategy="tolerance").shots == (1,)
