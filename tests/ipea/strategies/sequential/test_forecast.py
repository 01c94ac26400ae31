"""The forecast against what `decide` really does."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.calibration import (
    FALSE_ALARM,
    assert_mean,
    assert_rate_at_most,
)
from ipea.core.rounds import Counts, Verdict
from ipea.errors import InputError
from ipea.planning.schedules import plan_schedule
from ipea.strategies.sequential import Sequential
from ipea.strategies.sequential.rounds import decide
from tests.harness.schedules import make_task

forecast = Sequential().forecast

DOUBLING = [2**k for k in range(8)]
QUIET = [0.04] * 8
DECAYING = [1 - 0.96 * math.exp(-0.008 * w) for w in DOUBLING]


def chance_of_one(task, asked, phase):
    angle = 2.0 ** (asked.k - 1) * phase % 1 - asked.feedback
    return 0.5 - (1 - task.q[asked.k - 1]) / 2 * np.cos(2 * np.pi * angle)


def every_job(task, promised, phases):
    """Each way that the job can go: its rounds, its verdict and its chance at each phase."""
    waiting = [((), promised.budget, np.ones_like(phases))]
    while waiting:
        rounds, remaining, chance = waiting.pop()
        asked = decide(task, promised.policy, rounds, remaining, seed=5)
        if isinstance(asked, Verdict):
            yield rounds, asked, chance
            continue
        left = remaining - task.bit_price(asked.k, asked.shots)
        assert left >= 0
        one = chance_of_one(task, asked, phases)
        for ones in range(asked.shots + 1):
            likelihood = (
                math.comb(asked.shots, ones) * one**ones * (1 - one) ** (asked.shots - ones)
            )
            done = Counts(asked.power, asked.feedback, asked.shots, ones)
            waiting.append(((*rounds, done), left, chance * likelihood))


def play(task, promised, phase, rng):
    rounds, remaining = [], promised.budget
    seed = int(rng.integers(2**62))
    while not isinstance(asked := decide(task, promised.policy, rounds, remaining, seed), Verdict):
        assert 1 <= asked.shots <= task.limits.shots
        remaining -= task.bit_price(asked.k, asked.shots)
        ones = int(rng.binomial(asked.shots, chance_of_one(task, asked, phase)))
        rounds.append(Counts(asked.power, asked.feedback, asked.shots, ones))
    assert remaining >= 0
    assert not asked.cut_short
    return asked, promised.budget - remaining, len(rounds)


def distance(a, b):
    return np.abs((a - b + 0.5) % 1 - 0.5)


@pytest.mark.parametrize(
    "task",
    [
        make_task([1, 1, 1], 0.2, budget=11),
        pytest.param(make_task([1, 2, 4], [0.1, 0.2, 0.3], budget=20), marks=pytest.mark.slow),
        make_task([0.013, 1.007, 2.3], 0.3, budget=12.5, target=0.8),
        make_task([1, 1, 1], 0.25, budget=30, target=0.9, per_submission=1.5),
        make_task([1, 3], 0.1, target=0.97),
        make_task([1, 1], 0.4, budget=16, per_submission=1, max_shots=2),
    ],
)
def test_the_forecast_is_the_sum_over_every_way_a_job_can_go(task):
    promised = forecast(task)
    assert promised.rounds > task.bits
    cells = 2**task.bits
    points, weights = np.polynomial.legendre.leggauss(20)
    uniform = ((np.arange(cells)[:, None] + (points + 1) / 2) / cells).ravel()
    weights = np.tile(weights, cells) / weights.sum() / cells
    dyadic = np.arange(cells) / cells

    outside = any_bit = cost = count = 0.0
    shots = np.zeros(task.bits)
    for rounds, verdict, chance in every_job(task, promised, np.concatenate([uniform, dyadic])):
        assert not verdict.cut_short
        mass = chance[:-cells] * weights
        outside += mass[distance(uniform, verdict.phase) > 1 / cells].sum()
        any_bit += chance[-cells:][dyadic != verdict.phase].sum() / cells
        count += mass.sum() * len(rounds)
        for done in rounds:
            shots[done.k - 1] += mass.sum() * done.shots
            cost += mass.sum() * float(task.bit_price(done.k, done.shots))

    assert promised.method == "exact"
    stated = (promised.outside_tolerance, promised.any_bit, promised.cost, promised.rounds)
    assert stated == pytest.approx((outside, any_bit, cost, count), rel=1e-8)
    assert promised.shots == pytest.approx(shots, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "quick", "full"),
    [
        (make_task(DOUBLING, QUIET, budget=600), 100, 3000),
        (make_task([1] * 4, 0.995, budget=250_000, per_submission=500), 100, 2000),
        (make_task([1] * 5, 0.6, target=0.8, max_shots=1), 100, 1500),
    ],
)
def test_sampled_jobs_bear_out_the_forecast(task, quick, full, generators):
    promised, rngs = forecast(task), generators(quick, full)
    phases = np.array([rng.random() for rng in rngs])
    jobs = (play(task, promised, *job) for job in zip(phases, rngs, strict=True))
    verdicts, costs, rounds = zip(*jobs, strict=True)
    missed = distance(phases, np.array([v.phase for v in verdicts])) > 2.0**-task.bits
    assert_rate_at_most("misses", missed, promised.outside_tolerance)
    if (1 - promised.outside_tolerance) ** len(missed) < FALSE_ALARM:
        assert_rate_at_most("lands", ~missed, 1 - promised.outside_tolerance)
    assert_mean("cost", costs, promised.cost)
    assert_mean("rounds", rounds, promised.rounds)


@pytest.mark.parametrize(("q", "paper"), [(QUIET, 1696), (DECAYING, 8975)])
def test_it_spends_far_less_than_the_papers_schedule(q, paper):
    promised = forecast(make_task(DOUBLING, q, budget=paper, target=0.99))
    assert promised.outside_tolerance <= 0.01
    assert promised.cost < paper / 2.5
    assert promised.warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize("bits", [4, 12])
@pytest.mark.parametrize("law", [lambda k: 1, lambda k: k * k, lambda k: 2 ** (k - 1)])
def test_rounds_grow_with_their_price_and_never_cost_more_than_a_fixed_schedule(bits, law):
    prices = [law(k) for k in range(1, bits + 1)]
    promises = []
    for fee in (0, 1, 30, 10**4):
        task = make_task(prices, 0.3, target=0.99, per_submission=fee * prices[-1])
        promises.append(forecast(task))
        assert promises[-1].outside_tolerance <= 0.01
        assert promises[-1].cost <= float(plan_schedule(task, "tolerance").cost)
    free, cheap, _, dear = promises
    assert free.rounds == pytest.approx(sum(free.shots))
    assert free.rounds > cheap.rounds > dear.rounds
    assert dear.rounds == pytest.approx(bits, abs=0.05)


def test_without_a_target_more_budget_buys_more_than_a_fixed_schedule_gets():
    failures = []
    for budget in (40, 80, 160):
        task = make_task([1] * 10, 0.2, budget=budget)
        failures.append(forecast(task).outside_tolerance)
        assert failures[-1] < plan_schedule(task, "tolerance").failure.outside_tolerance / 1.5
    assert failures == sorted(failures, reverse=True)


def test_a_budget_that_it_chose_itself_gives_the_same_forecast():
    task = make_task(DOUBLING, DECAYING, target=0.999, per_submission=10)
    promised = forecast(task)
    assert forecast(replace(task, budget=promised.budget)) == promised


def test_a_target_out_of_reach_is_approached_and_a_sufficient_budget_named():
    task = make_task(DOUBLING, QUIET, budget=700, target=0.999)
    promised, fixed = forecast(task), plan_schedule(task, "tolerance")
    enough = fixed.shortfall.budget_needed
    [warning] = promised.warnings
    assert warning.code == "target_unreachable"
    assert f"A budget of {enough} is enough" in warning.message
    assert 0.001 < promised.outside_tolerance <= fixed.failure.outside_tolerance
    assert forecast(replace(task, budget=Fraction(enough))).warnings == ()


def test_rounds_reach_a_target_that_one_round_a_bit_cannot():
    task = make_task([1] * 4, 0.5, budget=10, target=0.99, max_shots=1)
    enough = forecast(replace(task, budget=None)).budget
    assert f"A budget of {enough} is enough" in forecast(task).warnings[0].message
    assert forecast(replace(task, budget=enough)).outside_tolerance <= 0.01


def test_it_says_when_no_budget_would_do():
    [warning] = forecast(make_task([1] * 16, 0.999, target=0.99, max_shots=1)).warnings
    assert "No budget reaches it" in warning.message


def test_a_budget_below_one_shot_a_bit_is_refused():
    with pytest.raises(InputError) as refused:
        forecast(make_task(DOUBLING, QUIET, budget=254))
    assert (refused.value.field, refused.value.details["minimum_budget"]) == ("budget", 255)


def test_without_noise_a_huge_budget_is_spent_only_while_it_buys_something():
    promised = forecast(make_task(DOUBLING, 0.0, budget=10**30))
    assert promised.any_bit == 0
    assert promised.outside_tolerance <= 1e-15
    assert promised.cost < 10**4


@pytest.mark.parametrize(
    "task",
    [
        make_task([1], 0.5, budget=100),
        make_task(DOUBLING, QUIET, budget=255),
        make_task([10**30, 10**15, 1], 0.3, budget=10**30 + 10**15 + 1),
        make_task([2**k for k in range(64)], 0.1, budget=10**30),
        make_task([1] * 64, 0.999, target=0.99),
        make_task([1] * 64, 0.9, budget=10**9, max_shots=1),
        make_task([1e-12, 1e30, 1], [0.999, 0, 1 - 1e-16], budget=1e31, max_shots=100_000),
    ],
)
@pytest.mark.slow
def test_extreme_jobs_finish_within_the_budget_and_the_bound_on_rounds(task):
    promised = forecast(task)
    stored = json.dumps(promised.policy)
    assert len(stored) < 3000
    policy = json.loads(stored)
    sizes = zip(policy["first"], policy["step"], policy["most"], strict=True)
    assert sum(1 + (most - first) // step for first, step, most in sizes) <= 4096
    verdict, _, _ = play(task, replace(promised, policy=policy), 0.3, np.random.default_rng(2))
    assert len(verdict.bits) == task.bits
    if promised.outside_tolerance < 0.01:
        assert distance(verdict.phase, 0.3) <= max(2.0**-task.bits, 1e-15)
