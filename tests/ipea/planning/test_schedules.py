import math
import random
from dataclasses import replace
from fractions import Fraction

import pytest

from ipea.core.amounts import exact
from ipea.errors import InputError
from ipea.planning import any_bit_failure, plan_shots, tolerance_failure
from ipea.planning.schedules import (
    comparison,
    curve,
    minimum_budget,
    plan_schedule,
    regime_of,
    replan,
)
from tests.harness.schedules import CASES, case_task, make_task

PLANNED = ["optimal", "kkt", "rule_of_thumb", "uniform", "tolerance"]
each_strategy = pytest.mark.parametrize("strategy", PLANNED)


def own_failure(task, strategy, shots):
    lands = strategy == "tolerance" or not any(task.q)
    return (tolerance_failure if lands else any_bit_failure)(shots, task.q)


def codes(schedule):
    return [warning.code for warning in schedule.warnings]


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"floor-gives-zero"}))
def test_kkt_is_the_floor_of_the_papers_solution(name):
    schedule, expected = plan_schedule(case_task(name), "kkt"), CASES[name]["kkt_continuous"]
    assert schedule.continuous == pytest.approx(expected, abs=1e-6)
    assert schedule.shots == tuple(map(math.floor, expected))
    assert not schedule.warnings


def test_kkt_for_a_target_is_still_the_floor_of_what_it_reports():
    schedule = plan_schedule(case_task("decaying", budget=None, target=0.99), "kkt")
    assert schedule.shots == tuple(map(math.floor, schedule.continuous))


def test_kkt_repairs_a_bit_with_no_shot_and_says_so():
    schedule = plan_schedule(case_task("floor-gives-zero"), "kkt")
    expected = CASES["floor-gives-zero"]["kkt_continuous"]
    assert schedule.continuous == pytest.approx(expected, abs=1e-6)
    assert (min(schedule.shots), codes(schedule)) == (1, ["kkt_repaired"])
    assert schedule.cost <= 300


def test_uniform_pays_for_submissions_first():
    task = make_task([0.1, 0.2], 0.1, 5.8, per_submission=2)
    assert plan_schedule(task, "uniform").shots == (6, 6)
    assert plan_schedule(replace(task, budget=exact(5.79)), "uniform").shots == (5, 5)


def test_the_rule_of_thumb_ignores_prices():
    shots = plan_shots([1, 100, 1], [0.2, 0.2, 0.8], 5000, strategy="rule_of_thumb").shots
    assert shots[0] == shots[1] < shots[2] / 20


def test_manual_shots_are_priced_and_checked():
    task = make_task([1, 2], 0.2, 12, per_submission=1, max_shots=4)
    schedule = plan_schedule(task, "manual", [4, 3])
    assert (schedule.shots, schedule.cost, schedule.warnings) == ((4, 3), 12, ())
    assert codes(plan_schedule(replace(task, target=0.99), "manual", [4, 3])) == ["target_missed"]
    with pytest.raises(InputError) as raised:
        plan_schedule(task, "manual", [4, 4])
    assert (raised.value.code, raised.value.details) == ("budget_too_small", {"minimum_budget": 14})
    with pytest.raises(InputError, match=r"shots: .*at most 4"):
        plan_schedule(task, "manual", [5, 1])


@each_strategy
def test_the_stated_minimum_budget_is_accepted(strategy):
    prices = [k**1.5 for k in range(1, 8)]
    with pytest.raises(InputError) as raised:
        plan_shots(prices, 0.1, 60, strategy=strategy, per_submission=0.5)
    error, minimum = raised.value, raised.value.details["minimum_budget"]
    assert (error.field, error.code) == ("budget", "budget_too_small")
    assert minimum == pytest.approx(sum(prices) + 3.5)
    assert str(minimum) in error.message
    assert plan_shots(prices, 0.1, minimum, strategy=strategy, per_submission=0.5).shots == (1,) * 7


@each_strategy
@pytest.mark.parametrize("name", ["quiet", "decaying", "polynomial"])
def test_a_shortfall_names_a_budget_and_a_number_of_bits_that_work(strategy, name):
    task = case_task(name, target=0.999)
    short = plan_schedule(task, strategy)
    assert "target_unreachable" in codes(short)
    assert short.shots == plan_schedule(replace(task, target=None), strategy).shots

    needed = exact(short.shortfall.budget_needed)
    funded = plan_schedule(replace(task, budget=needed), strategy)
    assert (funded.cost, funded.shortfall) == (needed, None)
    assert own_failure(task, strategy, funded.shots) <= 0.001

    def reaches(bits):
        fewer = replace(task, per_shot=task.per_shot[:bits], q=task.q[:bits])
        return plan_schedule(fewer, strategy).shortfall is None

    assert reaches(short.shortfall.bits_affordable)
    assert not reaches(short.shortfall.bits_affordable + 1)


@each_strategy
def test_a_target_beyond_the_cap_has_no_price(strategy):
    schedule = plan_shots(
        [1] * 4, [0.01, 0.01, 0.9, 0.9], target=0.99, strategy=strategy, max_shots=50
    )
    assert schedule.shortfall.budget_needed is None
    assert schedule.shortfall.bits_affordable in (2, 3)
    assert max(schedule.shots) <= 50


def extreme_task(rng):
    bits = rng.choice([1, 2, 5, 12, 64])
    price = rng.choice([lambda k: 2**k, lambda k: 1e-12, lambda k: 10 ** rng.uniform(-12, 28)])
    levels = rng.sample([0, 0, 5e-324, 1e-9, 0.04, 0.9, 0.999, 0.999999], rng.choice([1, 3]))
    task = make_task(
        [price(k) for k in range(bits)],
        [rng.choice(levels) for _ in range(bits)],
        target=rng.choice([None, None, 0.01, 0.99, 1 - 1e-15]),
        per_submission=rng.choice([0, 2]),
        max_shots=rng.choice([1, 2, 1000, 10**7, 10**7]),
    )
    return replace(task, budget=minimum_budget(task) * rng.choice([1, 3, 1000, 10**20]))


@pytest.mark.slow
@each_strategy
@pytest.mark.parametrize("seed", range(25))
def test_extreme_tasks_keep_every_promise(strategy, seed):
    task = extreme_task(random.Random(seed))
    schedule = plan_schedule(task, strategy)
    assert schedule.cost == task.cost(schedule.shots) <= task.budget
    assert 1 <= min(schedule.shots) <= max(schedule.shots) <= task.limits.shots
    assert 0 <= schedule.failure.outside_tolerance <= 1
    assert schedule.gap <= 1e-3 if strategy == "optimal" else schedule.gap is None
    assert (schedule.continuous is not None) == (strategy == "kkt")
    if task.target is not None:
        reached = own_failure(task, strategy, schedule.shots) <= (1 - task.target) * (1 + 1e-9)
        assert reached == (schedule.shortfall is None)


def test_the_comparison_spends_the_same_budget_whatever_the_target():
    others = comparison(case_task("quiet", target=0.5), Fraction(1020))
    assert (others["uniform"].shots, others["uniform"].cost) == ([4] * 8, 1020)
    assert others["kkt"].shots == [math.floor(n) for n in CASES["quiet"]["kkt_continuous"]]


@each_strategy
def test_the_curve_falls_through_the_plan_and_on_to_the_target(strategy):
    task = case_task("floor-gives-zero", target=0.999)
    plan, points = plan_schedule(task, strategy), curve(task, strategy)
    budgets = [point.budget for point in points]
    assert budgets == sorted(set(budgets))
    assert budgets[0] == minimum_budget(task)
    assert budgets[-1] > plan.shortfall.budget_needed
    assert points[budgets.index(plan.cost)].failure == plan.failure
    measure = "outside_tolerance" if strategy == "tolerance" else "any_bit"
    failures = [getattr(point.failure, measure) for point in points]
    assert failures == sorted(failures, reverse=True)
    assert failures[-1] < 0.001


def test_the_regime_counts_only_money_for_shots():
    task = make_task([1, 2, 4, 8], 0.1)
    assert regime_of(task, Fraction(50)) == "abundant"
    assert regime_of(replace(task, per_submission=Fraction(5)), Fraction(50)) == "scarce"


@pytest.mark.parametrize("strategy", [*PLANNED, "manual"])
@pytest.mark.parametrize("q", [0.2, 0, [0, 0.1, 0, 0.3]])
def test_replanning_follows_the_money_that_remains(strategy, q):
    task = make_task([1, 2, 4, 8], q, 200, per_submission=1)
    planned = plan_schedule(task, strategy, [8, 8, 8, 8]).shots
    settled = {4: planned[3], 3: 2}

    def spend(remaining):
        shots = replan(task, strategy, planned, settled, Fraction(remaining))
        assert shots[2:] == (2, planned[3])
        assert task.bit_price(1, shots[0]) + task.bit_price(2, shots[1]) <= remaining
        return shots[:2]

    assert replan(task, strategy, planned, settled, Fraction(49, 10)) is None
    assert spend(5) == (1, 1)
    assert 2 < sum(spend(14)) < sum(spend(100))
    if strategy == "manual":
        assert (spend(14), spend(100)) == ((4, 4), (8, 8))


@each_strategy
@pytest.mark.parametrize("target", [None, 0.99])
def test_replanning_with_the_expected_money_does_no_worse(strategy, target):
    task = case_task("decaying", budget=20_000, target=target)
    plan = plan_schedule(task, strategy)
    remaining = task.budget - task.bit_price(8, plan.shots[7])
    shots = replan(task, strategy, plan.shots, {8: plan.shots[7]}, remaining)
    if target is None:
        limit = own_failure(task, strategy, plan.shots) * (1 + 1e-9)
        assert own_failure(task, strategy, shots) <= limit
    else:
        assert own_failure(task, strategy, shots) <= 0.01
        assert task.cost(shots) <= plan.cost


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({}, "budget"),
        ({"budget": -1}, "budget"),
        ({"target": 1}, "target"),
        ({"budget": 9, "strategy": "manual"}, "strategy"),
        ({"budget": 9, "per_submission": math.nan}, "per_submission"),
        ({"budget": 9, "max_shots": 0}, "max_shots"),
    ],
)
def test_bad_arguments_are_named(arguments, field):
    with pytest.raises(InputError) as raised:
        plan_shots([1, 2], 0.1, **arguments)
    assert raised.value.field == field
