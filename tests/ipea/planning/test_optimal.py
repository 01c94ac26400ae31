import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from ipea.planning import log_any_bit_failure, methods, optimal, plan_shots
from ipea.planning.allocation import Allocation
from ipea.planning.schedules import minimum_budget, plan_schedule
from tests.harness.schedules import (
    CASES,
    affordable_schedules,
    case_task,
    make_task,
    some_vote_wrong,
)


@st.composite
def small_tasks(draw):
    bits = draw(st.integers(1, 4))
    prices = st.sampled_from([0.7, 1, 1.1, 2, math.sqrt(2), math.pi]) | st.floats(0.8, 4)
    noise = st.sampled_from([0, 1e-9, 0.2, 0.999]) | st.floats(0.001, 0.99)
    task = make_task(
        draw(st.lists(prices, min_size=bits, max_size=bits)),
        draw(st.lists(noise, min_size=bits, max_size=bits).filter(any)),
        per_submission=draw(st.sampled_from([0, 0.3, 2])),
        max_shots=draw(st.sampled_from([10**7, 6, 3, 1])),
    )
    return replace(task, budget=minimum_budget(task) + draw(st.integers(0, 40 // bits)))


@pytest.mark.slow
@settings(max_examples=150)
@given(small_tasks())
def test_no_affordable_schedule_fails_less_often(task):
    schedule = plan_schedule(task, "optimal")
    rivals = affordable_schedules(task, task.budget)
    assert schedule.shots in rivals
    least = min(some_vote_wrong(shots, task.q) for shots in rivals)
    assert schedule.failure.any_bit == pytest.approx(least, rel=1e-9, abs=0)
    assert schedule.gap == 0


@pytest.mark.slow
@settings(max_examples=150)
@given(small_tasks(), st.floats(0.05, 0.999))
def test_no_cheaper_schedule_reaches_the_target(task, target):
    schedule = plan_schedule(replace(task, target=target), "optimal")
    costs = [
        task.cost(shots)
        for shots in affordable_schedules(task, task.budget, step=2)
        if some_vote_wrong(shots, task.q) <= (1 - target) * (1 + 1e-12)
    ]
    assert (schedule.shortfall is None) == bool(costs)
    if costs:
        assert schedule.cost == pytest.approx(min(costs), rel=1e-11)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_optimum_is_found(name):
    schedule, case = plan_schedule(case_task(name), "optimal"), CASES[name]
    assert sorted(schedule.shots) == sorted(case["optimal_shots"])
    assert schedule.failure.any_bit == pytest.approx(case["any_bit"], rel=1e-12)


def least_failures(prices, q, budget, cap=10**7):
    """For each whole budget up to this one, by dynamic programming."""
    hazard = np.zeros(budget + 1)
    for price, noise in zip(prices, q, strict=True):
        shots = np.arange(1, min(budget // price, cap) + 1, 2)
        best = np.full(budget + 1, np.inf)
        for n, own in zip(shots, -np.log1p(-binom.sf(shots // 2, shots, noise / 2)), strict=True):
            best[n * price :] = np.minimum(
                best[n * price :], hazard[: budget + 1 - n * price] + own
            )
        hazard = best
    return -np.expm1(-hazard)


def random_problem(seed, bits, dearest):
    rng = np.random.default_rng(seed)
    prices = np.geomspace(1, dearest, bits).round() + rng.integers(0, 3, bits)
    return prices.astype(int).tolist(), rng.uniform(0.01, 0.995, bits).tolist()


@pytest.mark.parametrize(
    ("bits", "dearest"),
    [(3, 2000), (6, 700), (12, 50), (32, 30), pytest.param(64, 9, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("seed", range(3))
def test_larger_problems_match_dynamic_programming(seed, bits, dearest):
    prices, q = random_problem(seed, bits, dearest)
    least = least_failures(prices, q, 9000)
    for budget in (3000, 5555, 9000):
        best = plan_shots(prices, q, budget)
        assert (best.failure.any_bit, best.gap) == (
            pytest.approx(least[budget], rel=1e-9, abs=0),
            0,
        )
        target = min((1 - least[budget]) * 0.9999, 0.999999)
        assert plan_shots(prices, q, target=target).cost == np.argmax(least <= 1 - target)


@pytest.mark.parametrize("seed", range(4))
def test_a_search_cut_short_certifies_its_gap(seed, monkeypatch):
    monkeypatch.setattr(optimal, "_FIRST_WIDTH", 1)
    prices, q = random_problem(seed, 24, 40)
    task, least = make_task(prices, q), least_failures(prices, q, 9000)
    gaps = []
    for budget in range(7000, 9001, 250):
        choice = methods.choose(
            Allocation.of(task, approximate=True), "optimal", budget, None
        ).choice
        found = math.exp(log_any_bit_failure(choice.shots, q))
        assert found * (1 - choice.gap) <= least[budget] * (1 + 1e-10)
        gaps.append(choice.gap)
    assert 0 < max(gaps) <= 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_bits_of_nearly_equal_worth_are_merged_within_the_gap(seed):
    """A subset-sum problem, in which the relaxation rules almost nothing out."""
    rng = np.random.default_rng(seed)
    q = np.sort(rng.uniform(0.1, 0.105, 40)).tolist()
    prices = np.sort(rng.integers(2000, 2080, 40)).tolist()
    budget = 2 * sum(prices) + 1500
    least = least_failures(prices, q, budget, cap=5)
    best = plan_shots(prices, q, budget, max_shots=5)
    assert best.failure.any_bit * (1 - best.gap) <= least[budget] * (1 + 1e-10)

    allocation = Allocation.of(make_task(prices, q, max_shots=5), approximate=True)
    rough = methods.choose(allocation, "optimal", budget, None).choice
    assert some_vote_wrong(rough.shots.tolist(), q) * (1 - rough.gap) <= least[budget]
    allowed = least[budget] * 1.001
    cheap = methods.choose(allocation, "optimal", None, 1 - allowed).choice
    assert np.dot(prices, cheap.shots) * (1 - cheap.gap) <= np.argmax(least <= allowed)
    assert 0 < max(best.gap, rough.gap, cheap.gap) <= 1e-3


@pytest.mark.parametrize(
    ("q", "budget"), [([0.04, 0.3], 50_000), ([0.999, 0.998], 20_000_000), ([1e-300, 0.9], 9000)]
)
def test_no_trade_between_two_bits_helps_at_any_depth(q, budget):
    schedule = plan_shots([2, 3], q, budget)
    found = log_any_bit_failure(schedule.shots, q)
    for change in [*range(-20, 21, 2), -2000, 2000]:
        second = schedule.shots[1] + change
        first = min((budget - 3 * second) // 2, 10**7)
        if min(first, second) > 0:
            assert log_any_bit_failure([first, second], q) >= found - schedule.gap - 1e-9
    assert schedule.gap <= 1e-6


def test_failures_below_the_smallest_double_are_still_told_apart():
    w, q = [2**k for k in range(64)], [0.04] * 64
    best, paper = (plan_shots(w, q, 2**74 + 2**62, strategy=s) for s in ("optimal", "kkt"))
    assert best.failure.any_bit == 0
    assert log_any_bit_failure(best.shots, q) < log_any_bit_failure(paper.shots, q) < -900


def test_a_cheap_shot_is_counted_beside_a_very_dear_one():
    assert plan_shots([1, 2**63], 0.2, 2**63 + 5).shots == (5, 1)
    assert plan_shots([1, 2**63], 0.2, 3 * 2**63 + 9).shots == (9, 3)


def test_a_budget_that_fits_only_in_decimal_is_spent():
    assert 3 * 0.1 + 3 * 0.2 > 0.9
    assert plan_shots([0.1, 0.2], 0.2, 0.9).shots == (3, 3)


def test_a_target_met_exactly_costs_no_more():
    assert plan_shots([1], 0.2, target=0.9).shots == (1,)
