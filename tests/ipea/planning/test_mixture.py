"""Fixed schedules on states that are no eigenstates, against sums over every way a run can go."""

import numpy as np
import pytest
from scipy.stats import binom

from ipea.core.task import State
from ipea.planning.failure import failure_of
from ipea.planning.schedules import plan_schedule
from tests.harness.schedules import affordable_schedules, fringe, make_task, simulate

BITS = 5
METHODS = ("optimal", "kkt", "rule_of_thumb", "uniform", "tolerance")


def task_at(overlap, q=0.04, bits=BITS, **more):
    return make_task([2**k for k in range(bits)], q, state=State(overlap, source="given"), **more)


def chance_of(output, shots, q, phase, others):
    """That a run returns `output`, in last bits. A tie is a fair coin."""
    chance, bits = 1.0, len(shots)
    for k, n in enumerate(shots, 1):
        power = 2 ** (k - 1)
        right = (1 + (1 - q) * fringe(power, power * output / 2**bits, phase, others)) / 2
        right = right.clip(0, 1)
        chance *= (binom.sf(n // 2, n, right) + binom.sf((n - 1) // 2, n, right)) / 2
    return chance


def misses(shots, q, phase, others):
    below = np.floor(phase * 2 ** len(shots))
    return 1 - sum(chance_of(below + step, shots, q, phase, others) for step in (0, 1))


def one_other_level(overlap):
    """Phases across a last bit (rows), and another level anywhere (columns)."""
    phase = (11 + np.linspace(0.001, 0.999, 41)[:, None]) / 2**BITS
    return phase, [(1 - overlap, np.arange(0, 1, 2.0**-BITS / 8))]


@pytest.mark.slow
@pytest.mark.parametrize("q", [0, 0.04, 0.3])
@pytest.mark.parametrize("overlap", [0.55, 0.68, 0.8, 0.9, 0.97])
def test_no_phase_and_no_other_level_does_worse_than_stated_and_some_come_close(overlap, q):
    schedule = plan_schedule(task_at(overlap, q, target=0.99), "tolerance")
    worst = misses(schedule.shots, q, *one_other_level(overlap)).max()
    assert 0.6 < worst / schedule.failure.outside_tolerance < 1.01
    assert (schedule.shortfall is None) == (overlap > 2 / 3)


@pytest.mark.parametrize("q", [0, 0.04])
@pytest.mark.parametrize("overlap", [0.98, 0.995, 0.9999])
def test_a_nearly_pure_state_is_as_stated_on_average_and_nearly_so_at_its_worst(overlap, q):
    schedule = plan_schedule(task_at(overlap, q, target=0.99), "tolerance")
    found = misses(schedule.shots, q, *one_other_level(overlap))
    assert found.max(axis=1).mean() <= schedule.failure.outside_tolerance <= 0.01
    assert found.max() <= 1.16 * schedule.failure.outside_tolerance


@pytest.mark.parametrize("overlap", [0.55, 0.7, 0.9])
@pytest.mark.parametrize("spread", [6 * 2.0**-BITS, 1])
def test_many_other_levels_do_no_worse(overlap, spread):
    rng = np.random.default_rng(0)
    schedule = plan_schedule(task_at(overlap, budget=3000), "tolerance")
    phase = rng.random(4000)
    weights = (1 - overlap) * rng.dirichlet([0.5] * 5, len(phase)).T
    others = [(weight, phase + spread * rng.uniform(-0.5, 0.5, len(phase))) for weight in weights]
    assert misses(schedule.shots, 0.04, phase, others).max() <= schedule.failure.outside_tolerance


def test_the_sum_over_outputs_is_what_runs_do():
    shots, phases = (5, 5, 7, 9, 3), np.full(40_000, 11.15 / 2**BITS)
    others = [(0.2, 14 / 2**BITS)]
    outputs = simulate(shots, [0.04] * BITS, phases, np.random.default_rng(0), others)
    measured = np.mean(np.abs(outputs - phases) > 2.0**-BITS)
    assert measured == pytest.approx(misses(shots, 0.04, phases[0], others), abs=0.007)
    assert measured <= failure_of(shots, [0.04] * BITS, 0.8).outside_tolerance


@pytest.mark.parametrize("method", METHODS[:-1])
@pytest.mark.parametrize(("overlap", "q"), [(0.55, 0.04), (0.8, 0.2), (0.8, 0), (0.99, 0)])
def test_a_target_still_means_every_bit_right(method, overlap, q):
    schedule = plan_schedule(task_at(overlap, q, target=0.99), method)
    _, others = one_other_level(overlap)
    wrong = 1 - chance_of(11, schedule.shots, q, 11 / 2**BITS, others)
    assert wrong.max() <= schedule.failure.any_bit + 1e-12 <= 0.01
    assert schedule.shortfall is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bits", [8, 11])
def test_a_good_state_costs_little_more_than_an_eigenstate(method, bits):
    good, pure = (plan_schedule(task_at(a, bits=bits, target=0.99), method) for a in (0.98, 1))
    # A rule with one parameter moves in large steps, as from 3 shots a bit to 5.
    most = 1.3 if method in ("optimal", "tolerance") else 5 / 3
    assert 1 <= good.cost / pure.cost <= most + 1e-9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("q", "target"), [(0, 0.8), (0.01, 0.9)])
def test_a_modest_target_still_leaves_few_leading_votes_close(method, q, target):
    shots = plan_schedule(task_at(0.99, q, bits=8, target=target), method).shots
    by_one_or_lost = [binom.cdf((n + 1) // 2, n, (1 + 0.99 * (1 - q)) / 2) for n in shots[:-2]]
    assert sum(by_one_or_lost) < 0.1


@pytest.mark.parametrize(("overlap", "budget"), [(0.8, 40), (0.8, 75), (0.98, 40), (0.98, 75)])
def test_the_search_finds_the_schedule_with_the_least_bound(overlap, budget):
    task = task_at(overlap, bits=3, budget=budget)
    every = affordable_schedules(task, budget, step=2)
    least = min(failure_of(shots, task.q, overlap).outside_tolerance for shots in every)
    assert plan_schedule(task, "tolerance").failure.outside_tolerance <= 1.01 * least


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("overlap", [0.01, 0.5])
def test_an_outvoted_state_promises_nothing_and_does_not_burn_the_budget(method, overlap):
    schedule = plan_schedule(task_at(overlap, budget=10**7, target=0.99), method)
    assert schedule.shortfall.budget_needed is None
    assert schedule.failure.outside_tolerance > 0.9
    assert "No number of votes" in schedule.warnings[-1].message
    assert schedule.cost < 10**4
