"""Strategies on states that are no eigenstates, and on backends that run other shots than asked."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.calibration import assert_rate_at_most
from benchmarks.promises import Score, drawn, fixed, h2_problems, measure, molecule, task_at
from ipea.core.limits import Limits
from ipea.core.rounds import History, Verdict
from ipea.core.task import State
from ipea.planning.failure import failure_of
from ipea.strategies.auto import candidates
from ipea.strategies.registry import strategy_named
from ipea.strategies.sequential import probabilities
from ipea.strategies.sequential.rounds import StoppingRule, VotingPlan

ADAPTIVE = ("sequential", "bayesian")
NAMES = ("optimal", "kkt", "rule_of_thumb", "uniform", "tolerance", *ADAPTIVE)


def assert_as_stated(score):
    missed = np.arange(score.jobs) >= score.landed
    assert_rate_at_most("misses", missed, 1 - score.stated / score.jobs)


def assert_narrow(score):
    assert_rate_at_most("wide intervals", np.arange(score.jobs) >= score.narrow, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overlap", "quick", "full"),
    [("tolerance", 0.7, 50, 600), ("sequential", 0.8, 50, 600), ("bayesian", 0.86, 12, 120)],
)
@pytest.mark.parametrize("levels", [drawn, fixed])
def test_a_mixture_lands_as_stated_with_a_narrow_interval(
    name, overlap, quick, full, levels, generators
):
    task = task_at(overlap, bits=5, q=0.04)
    score = measure(name, task, levels, generators(quick, full))
    assert score.stated / score.jobs >= 0.99 - 1e-9
    assert_as_stated(score)
    assert_narrow(score)


@pytest.mark.parametrize("overlap", [0.7, 0.9, 0.99])
def test_votes_of_one_round_fail_as_a_fixed_schedule_does(overlap):
    task, shots = task_at(overlap, bits=4, q=0.1), (9, 7, 15, 5)
    plan = VotingPlan.unshared(tuple(map(StoppingRule.single, shots)))
    same = failure_of(shots, task.q, overlap)
    assert probabilities.outside_tolerance(task, plan) == pytest.approx(same.outside_tolerance)
    assert probabilities.any_bit(task, plan) == pytest.approx(same.any_bit)


@pytest.mark.slow
def test_a_tight_budget_fails_on_the_hard_problem_nearly_as_often_as_stated(generators):
    task = replace(task_at(0.8, bits=4, q=0.04), target=None, budget=Fraction(110))
    score = measure("sequential", task, fixed, generators(400, 2000))
    assert_as_stated(score)
    assert score.jobs - score.landed > 0.3 * (score.jobs - score.stated) > 10


@pytest.mark.parametrize("name", ADAPTIVE)
def test_a_good_state_costs_little_more_than_an_eigenstate(name):
    good, pure = (strategy_named(name).forecast(task_at(a, bits=8, q=0.04)) for a in (0.98, 1))
    assert good.reached
    # The forecast of `bayesian` is simulated, and good to a few per cent.
    assert 1.05 < good.cost / pure.cost <= 1.3


@pytest.mark.parametrize("name", ADAPTIVE)
def test_an_outvoted_state_is_promised_nothing_and_auto_looks_elsewhere(name):
    task, strategy = task_at(0.6, bits=4, q=0.04), strategy_named(name)
    plan = strategy.forecast(task)
    assert not plan.reached
    assert "No number of votes" in plan.warnings[-1].message
    assert strategy.shortfall(task).budget_needed is None
    assert strategy not in candidates(task)


@pytest.mark.parametrize("name", ["tolerance", "sequential"])
def test_a_modest_target_still_gives_a_narrow_interval(name, generators):
    task = task_at(0.8, bits=6, q=0.04, target=0.9)
    assert_narrow(measure(name, task, drawn, generators(60, 800)))


def test_sequential_plans_a_budget_that_leaves_next_to_no_failure():
    task = replace(task_at(0.9999, bits=3, q=0.04), target=None, budget=Fraction(7 * 10**6))
    assert 0 <= strategy_named("sequential").forecast(task).outside_tolerance < 1e-12


def play(name, task, phase, ran, rng, policy=None):
    """The verdict and the counts, where `ran` gives the shots that run for those asked."""
    strategy = strategy_named(name)
    plan = strategy.forecast(task)
    task = replace(task, budget=plan.budget)
    policy, history = json.loads(json.dumps(policy or plan.policy)), History(1, (), plan.budget)
    while isinstance(step := strategy.next_round(task, policy, history), tuple):
        [asked] = step
        assert 1 <= asked.shots <= task.most_shots(asked.power)
        assert task.price(step) <= history.remaining
        signal = (1 - task.noise(asked.power)) * math.cos(
            math.tau * (asked.power * phase - asked.feedback)
        )
        shots = ran(asked.shots)
        done = (asked.counted(int(rng.binomial(shots, (1 - signal) / 2)), shots),)
        price = min(task.price(done), task.price(step))
        history = History(1, (*history.rounds, done), history.remaining - price)
    assert isinstance(step, Verdict)
    return step, history.counts


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("ran", [lambda n: max(1, 2 * n // 3), lambda n: 1, lambda n: n + 3])
def test_a_job_ends_within_its_limits_whatever_shots_the_backend_runs(name, ran):
    limits = Limits(shots=40, price=Fraction(130))
    task = replace(task_at(0.95, bits=4, q=0.02), limits=limits, per_submission=Fraction(10))
    task = replace(task, budget=Fraction(900), target=0.9999)
    verdict, _ = play(name, task, 11 / 16, ran, np.random.default_rng(3))
    assert verdict.bits == "1011" or ran(9) == 1


def test_sequential_makes_up_a_round_that_ran_short():
    task = replace(task_at(1, bits=1, q=0), budget=Fraction(50))
    policy = VotingPlan.unshared((StoppingRule.single(9),)).as_policy()
    rng = np.random.default_rng(0)
    verdict, counts = play("sequential", task, 0.5, lambda n: min(n, 4), rng, policy)
    assert ([each.shots for each in counts], verdict) == ([4, 4, 1], Verdict("1"))


@pytest.mark.parametrize("name", ["optimal", "tolerance", *ADAPTIVE])
def test_an_exact_phase_of_a_good_state_gives_its_bits(name):
    task = replace(task_at(1, bits=4, q=0, target=0.999), state=State(0.99, source="given"))
    rng = np.random.default_rng(0)
    assert {play(name, task, 5 / 16, int, rng)[0].bits for _ in range(8)} == {"0101"}


@pytest.mark.slow
def test_auto_lands_along_the_whole_curve_of_h2(shared_data):
    problems = [problem for _, problem in h2_problems(shared_data / "h2_omalley2016.csv")]
    assert len(problems) == 54
    pooled = Score()
    for row in (0, 18, 36, 53):
        job = {"problem": problems[row], "strategy": "auto", "bits": 9, "target": 0.99}
        pooled += molecule(job | {"backend": "model"}, range(row, row + 5))[1]
    assert pooled.stated >= 0.99 * pooled.jobs - 1e-9
    assert_as_stated(pooled)
    assert min(pooled.narrow, pooled.covered) >= 0.9 * pooled.jobs
