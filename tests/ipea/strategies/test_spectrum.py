"""The strategy alone, on counts drawn from the formula for a mixture."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks import mixtures
from benchmarks.calibration import STANDARD_ERRORS, assert_mean, assert_rate_at_most, job_seed
from benchmarks.mixtures import MOST, MUCH, SPECTRUM, TWO, Case, distance, judge, measure, play
from ipea.core.limits import Limits
from ipea.core.rounds import History, Verdict
from ipea.core.task import State
from ipea.errors import InputError
from ipea.strategies.spectrum.rounds import opening

PHASES = np.array([0.113, 0.402, 0.671, 0.9])


def codes(notices):
    return {notice.code for notice in notices}


def jobs(case, rngs):
    """What `judge` makes of each job, by its heading."""
    rows = []
    for rng in rngs:
        phases = case.layout(rng, len(case.weights), 2.0**-case.bits)
        rows.append(judge(case, play(case.task, phases, case.weights, job_seed(rng)), phases))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def assert_promises_kept(case, ran):
    stated = SPECTRUM.forecast(case.task).outside_tolerance
    assert_rate_at_most("a level missed", ~ran["landed"], stated)
    assert_rate_at_most("a level outside its interval", ran["covered"] < 1, 0.01)
    assert_rate_at_most("a level invented", ran["invented"], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "quick"), [(Case(MOST), 30), (Case(MUCH), 20), (Case(TWO, overlap=0.3), 12)]
)
def test_the_stated_success_and_mean_cost_come_true(case, quick, generators):
    case = replace(case, layout=mixtures.uniform)
    plan, ran = SPECTRUM.forecast(case.task), jobs(case, generators(quick, 300))
    assert (plan.derivation, plan.cost_derivation) == ("posterior", "calibrated")
    assert_promises_kept(case, ran)
    assert_rate_at_most("a wide interval", ~ran["narrow"], 0.02)
    assert np.median(ran["weight error"]) < 0.08
    assert_mean("cost", ran["cost"], plan.cost, error=0.23 * plan.cost)
    # The stated failure bounds the mean of the posterior error, which single jobs may pass.
    errors = 1 - ran["posterior"]
    noise = STANDARD_ERRORS * errors.std(ddof=1) / len(errors) ** 0.5
    assert errors.mean() <= plan.outside_tolerance + noise


def narrow_band(rng, count, bit):
    return (rng.random() - bit * np.append(0, rng.uniform(8, 24, count - 1))) % 1


HARD = {
    "4 bits": Case((0.6, 0.4), 4),
    "30 bits": Case((0.6, 0.4), 30),
    "near": Case((0.7, 0.3), layout=mixtures.near),
    "four near": Case(TWO, layout=mixtures.near, overlap=0.3),
    "near and alike": Case((0.55, 0.45), layout=mixtures.near),
    "rational": Case([1 / 3] * 3, 6, mixtures.rational, q=0),
    "molecule": Case(mixtures.MOLECULE, 12, mixtures.molecular),
    "nitrogen": Case(mixtures.NITROGEN, 12, mixtures.nitrogen, q=0),
    "a narrow band outweighs the level": Case((0.3, *[0.011] * 63), 11, narrow_band),
    "decaying": Case(MUCH, decay=0.02),
    "weights unknown": Case(MUCH, overlap=0.5, known=False),
    "weights unknown and alike, decaying": Case((0.55, 0.45), 7, decay=0.03, known=False),
    "20 bits at one price": Case(MUCH, 20, settings=mixtures.ibm(20)),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", HARD.values(), ids=HARD)
def test_other_mixtures_land(case, generators):
    assert_promises_kept(case, jobs(case, generators(4, 100)))


@pytest.mark.slow
def test_lighter_levels_that_may_pass_for_the_heaviest_are_warned_of(generators):
    ran = jobs(Case(TWO, layout=mixtures.touching), generators(6, 100))
    assert_rate_at_most("a miss with no warning", ran["unwarned"], 0.01)
    phases = 0.3 + np.array([0, 0.6, 1.1, 1.5]) / 256
    assert "levels_crowded" in codes(play(Case(TWO).task, phases, TWO, 0).inference.warnings)
    assert not play(Case(TWO).task, PHASES, TWO, 0).inference.warnings


def test_unknown_weights_that_may_tie_are_both_sought():
    case = Case((0.52, 0.48), 6, decay=0.06, known=False)
    plan, job = SPECTRUM.forecast(case.task), play(case.task, PHASES[:2], case.weights, 0)
    assert "levels_tie" in codes(plan.warnings)
    found = sorted(level.phase for level in job.inference.levels)
    assert found == pytest.approx(PHASES[:2], abs=2**-6)
    # Telling which is heavier would take a hundred times as much.
    assert job.spent < 3 * plan.cost


def test_levels_too_close_to_separate_are_one_whose_interval_holds_both():
    case, phases = Case((0.5, 0.5)), np.array([0.3, 0.3 + 0.6 / 256])
    found = play(case.task, phases, case.weights, 1).inference
    (level,) = found.levels
    assert level.interval[0] < phases[0] < phases[1] < level.interval[1]
    assert level.weight == pytest.approx(1, abs=0.1)
    assert "levels_merged" in codes(found.warnings)


def test_a_large_budget_shows_the_lighter_levels_with_their_weights():
    case = Case(TWO, settings={"target": None, "budget": Fraction(10**7)})
    job = play(case.task, PHASES, TWO, 1)
    assert [level.phase for level in job.inference.levels] == pytest.approx(PHASES, abs=2**-8)
    assert [level.weight for level in job.inference.levels] == pytest.approx(TWO, abs=0.03)
    assert job.spent < 10**7


def test_the_lowest_level_is_the_first_below_the_windows_edge():
    for edge, lowest in ((0.2, 0.113), (0.5, 0.402)):
        settings = {"state": State(0.3, TWO, "given", "lowest"), "lowest_at": edge}
        job = play(Case(TWO, settings=settings).task, PHASES, TWO, 1)
        assert distance(job.verdict.phase, lowest) < 2**-8
        assert job.inference.interval[0] < lowest < job.inference.interval[1]


def test_a_round_depends_on_the_stored_policy_and_the_history_alone():
    task = Case(MUCH).task
    forecast, job = SPECTRUM.forecast(task), play(task, PHASES, MUCH, 3)
    policy, rounds = json.loads(json.dumps(forecast.policy)), job.history.rounds
    assert len(rounds) > 3
    for done in reversed(range(len(rounds))):
        opening.cache_clear()
        left = forecast.budget - sum(map(task.price, rounds[:done]))
        again = SPECTRUM.next_round(task, policy, History(3, rounds[:done], left))
        assert (
            tuple(c.counted(m.ones) for c, m in zip(again, rounds[done], strict=True))
            == rounds[done]
        )


def test_at_ibms_prices_a_job_is_one_or_two_submissions_of_even_shots():
    case = Case(TWO, 11, overlap=0.3, settings=mixtures.ibm(11))
    for seed, phases in enumerate(mixtures.draws_of(case, range(8))):
        job = play(case.task, phases, TWO, seed)
        assert len(job.history.rounds) <= 2
        assert all(len({c.shots for c in circuits}) == 1 for circuits in job.history.rounds)
        assert judge(case, job, phases)["landed"]


@pytest.mark.parametrize("budget", [16, 100, 900])
def test_a_short_budget_is_kept_and_the_plan_says_that_it_is_short(budget):
    case = Case(MUCH, settings={"budget": Fraction(budget)})
    forecast, job = SPECTRUM.forecast(case.task), play(case.task, PHASES, MUCH, 1)
    assert not forecast.reached
    assert "target_unreachable" in codes(forecast.warnings)
    assert job.history.remaining >= 0
    assert judge(case, job, PHASES)["covered"]
    enough = replace(case.task, budget=Fraction(SPECTRUM.shortfall(case.task).budget_needed))
    assert SPECTRUM.forecast(enough).reached


def test_rounds_keep_the_backends_limits():
    limits = Limits(shots=3, circuits=10)
    case = Case(MUCH, settings={"limits": limits})
    job = play(case.task, PHASES, MUCH, 1)
    assert max(map(len, job.history.rounds)) == 10
    assert max(counts.shots for counts in job.history.counts) == 3
    assert judge(case, job, PHASES)["landed"]


def test_a_backend_that_runs_fewer_shots_is_asked_for_more():
    task, rng = Case(MUCH).task, np.random.default_rng(1)
    forecast = SPECTRUM.forecast(task)
    history = History(1, (), forecast.budget)
    while not isinstance(step := SPECTRUM.next_round(task, forecast.policy, history), Verdict):
        ran = tuple(replace(c, shots=c.shots // 2 + index % 2) for index, c in enumerate(step))
        rounds = (*history.rounds, measure(task, ran, PHASES, MUCH, rng))
        history = History(1, rounds, history.remaining - task.price(ran))
    assert distance(step.phase, PHASES[0]) < 2**-8
    assert not step.cut_short


def test_powers_with_no_signal_are_left_alone():
    task = replace(Case(MUCH).task, q=(0.04,) * 6 + (0.999,) * 2)
    job = play(task, PHASES, MUCH, 1)
    assert max(counts.power for counts in job.history.counts) < 48
    assert distance(job.verdict.phase, PHASES[0]) < 2**-8


def test_no_budget_reaches_bits_that_a_devices_phase_shifts_would_decide():
    task = replace(Case((1.0,), 9).task, q=(0.3,) * 4 + (0.9999,) * 5)
    assert SPECTRUM.forecast(task).reached
    forecast = SPECTRUM.forecast(replace(task, on_device=True))
    assert not forecast.reached
    assert "No budget would do" in forecast.warnings[0].message


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"budget": Fraction(5)}, "budget"),
        ({"state": State(1e-6, (), "given")}, "problem.overlap"),
        ({"state": State(0.02, (0.02,) * 50, "computed")}, "problem.overlap"),
        ({"per_shot": (Fraction(1),) * 40, "q": (0.0,) * 40}, "bits"),
    ],
)
def test_what_cannot_be_done_is_refused(change, field):
    with pytest.raises(InputError) as refusal:
        SPECTRUM.forecast(replace(Case(MUCH).task, **change))
    assert refusal.value.field == field
