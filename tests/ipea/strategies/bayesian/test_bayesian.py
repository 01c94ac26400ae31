"""The forecast against what `decide` really does."""

import json
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import ipea
from benchmarks.calibration import assert_mean, assert_rate_at_most
from ipea.core.amounts import exact
from ipea.core.rounds import Circuit, Counts, Verdict
from ipea.errors import InputError
from ipea.planning.schedules import plan_schedule
from ipea.strategies.bayesian import Bayesian
from ipea.strategies.bayesian.posterior import CURRENT
from ipea.strategies.bayesian.rounds import _updated, decide
from ipea.strategies.bayesian.trials import simulate
from tests.harness.schedules import make_task

MAX_BITS, forecast = Bayesian.max_bits, Bayesian().forecast


def doubling(bits):
    return [2**k for k in range(bits)]


def decaying(bits):
    return [min(0.999, 1 - 0.96 * math.exp(-0.008 * w)) for w in doubling(bits)]


QUIET = make_task(doubling(8), 0.04, budget=1696, target=0.99)
DECAYING = make_task(doubling(8), decaying(8), budget=8975, target=0.99)
DEAR = make_task(doubling(8), decaying(8), target=0.99, per_submission=100_000)
ON_SCHEDULE = make_task([1] * 8, 0, target=0.99, per_submission=5)


def chance_of_one(q, asked, phase):
    angle = 2.0 ** (asked.k - 1) * phase % 1 - asked.feedback
    return 0.5 - (1 - q[asked.k - 1]) / 2 * np.cos(2 * np.pi * angle)


class Job:
    """One job on a random phase, checked at each round against the limits."""

    def __init__(self, task, rng, true_q=None, remaining=None):
        self.task, self.q = task, task.q if true_q is None else true_q
        self.phase, self.seed = rng.random(), int(rng.integers(2**62))
        self.rounds, self.spent = [], 0
        promised = forecast(task)
        budget = promised.budget if remaining is None else remaining
        policy = json.loads(json.dumps(promised.policy, allow_nan=False))
        while isinstance(
            asked := decide(task, policy, self.rounds, budget - self.spent, self.seed), Circuit
        ):
            self.spent += task.bit_price(asked.k, asked.shots)
            ones = int(rng.binomial(asked.shots, chance_of_one(self.q, asked, self.phase)))
            self.rounds.append(Counts(asked.power, asked.feedback, asked.shots, ones))
            assert self.spent <= budget
            assert 1 <= asked.shots <= task.limits.shots
            assert 0 <= asked.feedback < 1
            assert len(self.rounds) <= CURRENT.max_rounds(task.bits)
        assert len(asked.bits) == task.bits
        self.verdict = asked

    def misses(self, phase):
        return abs((phase - self.verdict.phase + 0.5) % 1 - 0.5) > 2.0**-self.task.bits

    def failure(self):
        """The exact posterior mass that the answer misses, on a grid over the whole circle."""
        points = 2 ** (self.task.bits + 4)
        grid, log = (np.arange(points) + 0.5) / points, np.zeros(points)
        for done in self.rounds:
            one = chance_of_one(self.q, done, grid).clip(1e-12, 1 - 1e-12)
            log += done.ones * np.log(one) + (done.shots - done.ones) * np.log1p(-one)
        mass = np.exp(log - log.max())
        return mass @ self.misses(grid) / mass.sum()


def jobs(task, rngs, **how):
    """`rngs` has a generator for each job, or is a number of jobs to seed with 0, 1, 2, …."""
    rngs = map(np.random.default_rng, range(rngs)) if isinstance(rngs, int) else rngs
    return [Job(task, rng, **how) for rng in rngs]


def capped_failures(played):
    """Capped, or the one job in thousands that lost its phase would swamp a small sample."""
    return [min(job.failure(), 0.05) for job in played]


def assert_few_misses(played, rate):
    assert_rate_at_most("misses", [job.misses(job.phase) for job in played], rate)


def codes(promised):
    return [notice.code for notice in promised.warnings]


@pytest.mark.parametrize(
    ("task", "saving"), [(QUIET, 2.9), pytest.param(DECAYING, 7.3, marks=pytest.mark.slow)]
)
def test_the_target_costs_a_fraction_of_the_papers_schedule(task, saving, generators):
    promised, played = forecast(task), jobs(task, generators(15, 300))
    assert promised.method == "simulated"
    assert not promised.warnings
    assert 0.008 < promised.outside_tolerance <= 0.01
    assert promised.cost < task.budget / saving
    assert np.dot(promised.shots, doubling(8)) == pytest.approx(promised.cost)
    assert_mean("failure", capped_failures(played), 0.01, error=0.004)
    assert_mean("cost", [job.spent for job in played], promised.cost, error=0.2 * promised.cost)
    rounds = [len(job.rounds) for job in played]
    assert_mean("rounds", rounds, promised.rounds, error=0.1 * promised.rounds)


@pytest.mark.slow
@pytest.mark.parametrize("task", [QUIET, DECAYING])
def test_a_quarter_more_noise_than_stated_costs_little_confidence(task, generators):
    played = jobs(task, generators(15, 150), true_q=[1.25 * q for q in task.q])
    assert np.mean(capped_failures(played)) < 0.025


def test_answers_land_at_the_stated_rate(generators):
    task = make_task(doubling(3), 0.1, target=0.8)
    missed = np.array([job.misses(job.phase) for job in jobs(task, generators(150, 3000))])
    stated = forecast(task).outside_tolerance
    assert_rate_at_most("misses", missed, stated)
    assert_mean("misses", missed, stated, error=0.055)


@pytest.mark.slow
@pytest.mark.parametrize("per_submission", [0, 10, 300, 100_000])
@pytest.mark.parametrize("prices", [[1] * 4, [k * k for k in range(1, 7)], doubling(12)])
def test_it_meets_the_target_for_no_more_than_the_best_fixed_schedule(
    prices, per_submission, generators
):
    task = make_task(prices, 0.04, target=0.99, per_submission=per_submission)
    promised = forecast(task)
    assert promised.outside_tolerance <= 0.01
    assert promised.cost <= 1.05 * plan_schedule(task, "tolerance").cost
    assert_few_misses(jobs(task, generators(8, 60)), 0.01)


def test_rounds_are_single_shots_when_free_and_few_when_dear():
    assert {done.shots for job in jobs(QUIET, 5) for done in job.rounds} == {1}
    assert np.mean([len(job.rounds) for job in jobs(DEAR, 30)]) < 5


@pytest.mark.parametrize("contrast", [0.85, 1.15])
def test_large_rounds_do_not_take_a_wrong_contrast_for_a_phase(contrast, generators):
    true_q = [max(0, 1 - contrast * (1 - q)) for q in DEAR.q]
    assert_few_misses(jobs(DEAR, generators(100, 2000), true_q=true_q), 0.01)


def test_it_reads_bits_beyond_the_deepest_live_circuit(generators):
    task = make_task(doubling(8), [0.05] * 5 + [0.999] * 3, target=0.99, per_submission=50)
    played = jobs(task, generators(30, 300))
    assert max(done.k for job in played for done in job.rounds) == 5
    assert np.mean(capped_failures(played)) < 0.015


@pytest.mark.slow
@pytest.mark.parametrize(
    "task",
    [
        make_task(doubling(5), 0, target=0.99),
        make_task(doubling(3), 0.999, target=0.99),
        make_task(doubling(5), 0.04, target=0.99, per_submission=100, max_shots=1),
        make_task(doubling(MAX_BITS), 0.04, target=0.99, per_submission=10**12),
        make_task([1], 0.3, target=0.99),
        make_task([0.1, 0.2, 0.3], 0.04, budget=3.3, target=0.9),
    ],
    ids=["no noise", "almost all noise", "one shot a round", "most bits", "one bit", "decimals"],
)
def test_extremes_meet_their_target(task, generators):
    assert forecast(task).outside_tolerance <= 1 - task.target
    assert_few_misses(jobs(task, generators(12, 60)), 1 - task.target)


def test_a_job_ends_at_the_round_limit_and_the_plan_says_so():
    task = make_task(doubling(3), 0.99, target=0.99, max_shots=1)
    assert "target_unreachable" in codes(forecast(task))
    assert len(jobs(task, 1)[0].rounds) == CURRENT.max_rounds(3)


def test_a_tight_budget_gets_the_true_figure_and_a_warning(generators):
    task = make_task(doubling(5), 0.04, budget=45, target=0.99)
    promised, played = forecast(task), jobs(task, generators(50, 600))
    assert codes(promised) == ["target_unreachable"]
    assert promised.outside_tolerance < plan_schedule(task, "tolerance").failure.outside_tolerance
    stated = promised.outside_tolerance
    assert_mean("failure", [job.failure() for job in played], stated, error=0.5 * stated)
    assert sum(job.verdict.cut_short for job in played) > len(played) / 3


def test_without_a_target_more_budget_buys_more_until_it_buys_nothing():
    small, large, huge = (forecast(make_task(doubling(4), 0.04, b)) for b in (30, 90, 10**30))
    assert small.outside_tolerance > 5 * large.outside_tolerance > 1e-6
    assert huge.outside_tolerance <= 2e-9
    assert huge.cost < 500
    assert not huge.warnings


def test_rare_overruns_are_counted_though_no_trial_shows_them():
    task = make_task(doubling(4), 0.04)
    trials = simulate(task, truncation=1e-4, threshold=0.01)
    dearest = trials.spent.max()
    overrun = trials.overrun(0.01, trials.spent)
    assert overrun.seen == pytest.approx(0, abs=1e-9)
    assert 0.003 > overrun.unseen(dearest) > overrun.unseen(1.2 * dearest) > 1e-12
    assert overrun.at(overrun.limit_for(1e-6)) == pytest.approx(1e-6)


@pytest.mark.parametrize("target", [0.3, 0.99, 0.9999])
def test_the_budget_it_chooses_meets_the_target(target):
    task = make_task(doubling(5), 0.04, target=target)
    again = forecast(replace(task, budget=forecast(task).budget))
    assert again.outside_tolerance <= 1 - target


def test_a_budget_too_small_names_one_that_will_do():
    task = make_task([0.1, 0.2, 900], 0.04, budget=1, per_submission=3)
    with pytest.raises(InputError) as refusal:
        forecast(task)
    assert (refusal.value.field, refusal.value.code) == ("budget", "budget_too_small")
    minimum = exact(refusal.value.details["minimum_budget"])
    assert minimum == Fraction("7.1")
    assert jobs(replace(task, budget=minimum), 1)[0].rounds


def test_too_many_bits_are_refused():
    with pytest.raises(InputError, match=f"bits: .* at most {MAX_BITS}"):
        forecast(make_task([1] * (MAX_BITS + 1), 0, target=0.99))


def test_a_replay_makes_the_same_choices_with_nothing_cached():
    (job,) = jobs(QUIET, 1)
    policy, remaining = forecast(QUIET).policy, QUIET.budget
    for count, done in enumerate(job.rounds):
        _updated.cache_clear()
        asked = decide(QUIET, policy, job.rounds[:count], remaining, job.seed)
        assert asked == Circuit.of_bit(done.k, done.feedback, done.shots)
        remaining -= QUIET.bit_price(done.k, done.shots)
    assert decide(QUIET, policy, job.rounds, remaining, job.seed) == job.verdict


def test_money_that_runs_out_cuts_a_job_short_and_more_lets_it_go_on():
    policy = forecast(QUIET).policy
    assert decide(QUIET, policy, [], Fraction(1, 2), seed=1) is None
    (job,) = jobs(QUIET, 1, remaining=Fraction(40))
    assert job.verdict.cut_short
    assert isinstance(decide(QUIET, policy, job.rounds, Fraction(1000), job.seed), Circuit)


def test_the_fixed_schedule_takes_over_where_it_is_cheaper():
    promised, schedule = forecast(ON_SCHEDULE), plan_schedule(ON_SCHEDULE, "tolerance")
    assert (promised.method, codes(promised)) == ("exact", ["fixed_schedule"])
    (job,) = jobs(ON_SCHEDULE, 1)
    assert tuple(done.shots for done in reversed(job.rounds)) == schedule.shots
    assert not job.verdict.cut_short


def test_the_fixed_schedule_shrinks_to_the_money_left():
    promised = forecast(ON_SCHEDULE)
    (job,) = jobs(ON_SCHEDULE, 1, remaining=promised.budget - 4)
    assert job.verdict == Verdict(job.verdict.bits, cut_short=True)
    assert decide(ON_SCHEDULE, promised.policy, [], Fraction(47), seed=1) is None


def test_a_whole_job_runs_in_the_library():
    problem = {"kind": "phase", "phase": 0.3}
    job = {"problem": problem, "bits": 6, "budget": 5000, "target": 1 - 1e-7, "seed": 3}
    run = ipea.run({**job, "strategy": "bayesian", "backend": "model", "noise": {"q": 0.04}})
    assert run.result.phase == pytest.approx(0.3, abs=2**-6)
    assert run.spent == sum(iteration.cost for iteration in run.iterations) < 5000
