"""`robust` against counts drawn straight from the shot formula."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.calibration import assert_rate_at_most
from ipea.core.limits import Limits
from ipea.core.rounds import History, Verdict
from ipea.core.task import State, Task
from ipea.errors import InputError
from ipea.strategies.robust import Robust

ROBUST = Robust()
DECAYING = tuple(1 - 0.96 * math.exp(-0.008 * 2**k) for k in range(8))


def in_calls(bits=8, q=0.04, overlap=1.0, **fields):
    prices = tuple(Fraction(2**k) for k in range(bits))
    noise = q if isinstance(q, tuple) else (q,) * bits
    return Task(prices, noise, **{"state": State(overlap, source="given")} | fields)


def at_ibm(q=0.1, **fields):
    terms = {"per_submission": Fraction(2), "limits": Limits(same_shots=True), "on_device": True}
    return Task((Fraction(26, 100_000),) * 11, (q,) * 11, **terms | fields)


def play(task, levels, rng, *, ran=lambda shots: shots, surcharge=0, shift=0.0):
    """`levels` gives each eigenphase's weight. Returns the verdict and the history."""
    stated = ROBUST.forecast(task)
    history = History(int(rng.integers(2**40)), (), stated.budget)
    while not isinstance(step := ROBUST.next_round(task, stated.policy, history), Verdict):
        assert task.rounds_of(step) == [step]
        assert task.price(step) <= history.spendable()
        powers, angles = np.array([(c.power, c.feedback) for c in step]).T
        turns = np.outer(powers, list(levels)) % 1 - angles[:, None]
        fringe = np.cos(2 * np.pi * turns + shift) @ list(levels.values())
        contrast = np.array([1 - task.noise(c.power) for c in step])
        shots = [ran(c.shots) for c in step]
        ones = rng.binomial(shots, ((1 - contrast * fringe) / 2).clip(0, 1)).tolist()
        counts = tuple(c.counted(*read) for c, *read in zip(step, ones, shots, strict=True))
        left = history.remaining - task.price(counts) - surcharge
        history = History(history.seed, (*history.rounds, counts), left, Fraction(surcharge))
    return step, history


def misses(task, rngs, others=lambda rng: [], phase=None, **how):
    """`others` draws the other levels' distances from the wanted one, in last bits."""
    missed = []
    overlap, last_bit = task.state.overlap, 2.0**-task.bits
    for rng in rngs:
        truth = rng.random() if phase is None else phase
        apart = others(rng)
        weights = task.state.weights[1:] or [(1 - overlap) / len(apart) for _ in apart]
        rest = {truth + d * last_bit: weight for d, weight in zip(apart, weights, strict=True)}
        verdict, _ = play(task, {truth: overlap} | rest, rng, **how)
        missed.append(abs((verdict.phase - truth + 0.5) % 1 - 0.5) > last_bit)
    return missed


def assert_kept(task, rngs, *more, **how):
    stated = ROBUST.forecast(task).outside_tolerance
    assert stated <= 1 - task.target
    assert_rate_at_most("misses", misses(task, rngs, *more, **how), stated)


@pytest.mark.parametrize(("q", "textbook"), [(0.04, 1260), (DECAYING, 2520)])
def test_it_beats_tuned_robust_phase_estimation(q, textbook, generators):
    task = in_calls(q=q, target=0.99)
    assert ROBUST.forecast(task).cost < textbook
    assert_kept(task, generators(50, 2000))


@pytest.mark.parametrize(("bits", "q"), [(2, 0.6), (3, 0.3), (5, 0.0), (8, 0.8), (13, 0.04)])
def test_the_stated_failure_is_a_bound(bits, q, generators):
    assert_kept(in_calls(bits, q, target=0.8), generators(50, 1000))


@pytest.mark.slow
@pytest.mark.parametrize(("bits", "q"), [(2, 0.6), (3, 0.3), (5, 0.0), (8, 0.8), (13, 0.04)])
def test_the_bound_is_not_a_timid_one(bits, q, generators):
    assert np.mean(misses(in_calls(bits, q, target=0.8), generators(300, 600))) > 0.04


@pytest.mark.parametrize("bits", [1, 30, pytest.param(48, marks=pytest.mark.slow)])
def test_the_fewest_and_the_most_bits_are_read(bits):
    assert not any(misses(in_calls(bits, target=0.9999), map(np.random.default_rng, range(10))))


@pytest.mark.parametrize("phase", [0.0, 0.125, 1 / 3, 0.5 + 2**-6])
def test_no_phase_is_harder_than_another(phase, generators):
    assert_kept(in_calls(5, target=0.9), generators(40, 600), phase=phase)


@pytest.mark.slow
@pytest.mark.parametrize("overlap", [0.55, 0.8])
@pytest.mark.parametrize("q", [0.0, 0.4])
@pytest.mark.parametrize(
    "others",
    [
        lambda rng: [rng.uniform(1.5, 3.5)],
        lambda rng: [32],
        lambda rng: rng.uniform(0, 64, size=1),
        lambda rng: rng.uniform(0, 64, size=7),
    ],
    ids=["near", "opposite", "anywhere", "many"],
)
def test_the_promise_holds_from_a_mixture(overlap, q, others, generators):
    assert_kept(in_calls(6, q, overlap, target=0.9), generators(20, 250), others)


def test_known_weights_save_shots_and_still_hold_when_packed_together(generators):
    known = in_calls(6, target=0.9, state=State(0.7, (0.7, 0.15, 0.1, 0.05), "computed"))
    assert ROBUST.forecast(known).cost < ROBUST.forecast(in_calls(6, overlap=0.7, target=0.9)).cost
    assert_kept(known, generators(40, 800), lambda rng: rng.uniform(1, 3) + np.arange(3))


def test_a_nearly_pure_state_costs_little_more():
    pure, near = (ROBUST.forecast(in_calls(overlap=a, target=0.99)).cost for a in (1.0, 0.98))
    assert pure < near <= 1.3 * pure


def test_without_a_dominant_level_it_promises_nothing_and_names_spectrum():
    stated = ROBUST.forecast(in_calls(6, overlap=0.4, target=0.99))
    assert not stated.reached
    assert stated.outside_tolerance == 1
    assert "spectrum" in stated.warnings[0].message


def test_powers_without_signal_are_left_out(generators):
    task = in_calls(8, (0.04,) * 4 + (0.99999,) * 4, target=0.9)
    assert max(ROBUST.forecast(task).powers) <= 8
    assert_kept(task, generators(50, 800))


def test_bits_out_of_reach_are_given_up_for_the_leading_ones():
    task = in_calls(12, (0.04,) * 3 + (0.99999,) * 9, budget=Fraction(5000))
    stated = ROBUST.forecast(task)
    verdict, _ = play(task, {0.3: 1}, np.random.default_rng(1))
    assert (stated.outside_tolerance, [w.code for w in stated.warnings]) == (1, ["fewer_bits"])
    assert verdict.phase == pytest.approx(0.3, abs=2**-7)


def test_more_money_buys_less_failure_until_there_is_none_to_speak_of():
    budgets = [300, 600, 1200, 2400, 10**9]
    stated = [ROBUST.forecast(in_calls(budget=Fraction(budget))) for budget in budgets]
    assert all(0.9 * b < s.cost <= b for s, b in zip(stated[:-1], budgets, strict=False))
    failures = [each.outside_tolerance for each in stated]
    assert failures == sorted(failures, reverse=True)
    assert failures[-1] <= 1e-9
    assert stated[-1].cost < 10_000


@pytest.mark.parametrize("task", [in_calls(target=0.99), at_ibm(target=0.999)])
def test_the_budget_that_a_shortfall_names_is_enough(task):
    cost = ROBUST.forecast(task).cost
    short = replace(task, budget=(cost + task.per_submission) / 2)
    assert "Raise the budget" in ROBUST.forecast(short).warnings[0].message
    needed = Fraction(str(ROBUST.shortfall(short).budget_needed))
    assert ROBUST.forecast(replace(task, budget=needed)).reached


def test_too_little_is_refused_and_the_minimum_runs():
    with pytest.raises(InputError) as refusal:
        ROBUST.forecast(in_calls(budget=Fraction(10)))
    least = Fraction(refusal.value.details["minimum_budget"])
    _, history = play(in_calls(budget=least), {0.3: 1}, np.random.default_rng(1))
    assert 0 <= history.remaining < least


def test_it_does_not_skimp_where_shots_are_a_small_part_of_the_bill():
    stated = ROBUST.forecast(in_calls(target=0.9, per_submission=Fraction(200_000)))
    assert 0.019 < 1 - 200_000 / stated.cost <= 0.02
    assert stated.outside_tolerance < 1e-6


@pytest.mark.parametrize("q", [0.1, 0.7])
def test_ibm_gets_one_submission_with_one_shot_count(q):
    _, history = play(at_ibm(q, target=0.99), {0.3: 1}, np.random.default_rng(1))
    assert len(history.rounds) == len({counts.shots for counts in history.counts}) == 1


def test_a_device_s_shift_is_allowed_for(generators):
    task = at_ibm(target=0.9)
    shallow = replace(task, q=(0.1,) * 7 + (0.99999,) * 4)
    assert_kept(shallow, generators(40, 600), shift=0.04)
    assert not ROBUST.forecast(replace(task, q=(0.1,) * 4 + (0.99999,) * 7)).reached


@pytest.mark.parametrize(
    "limits",
    [
        Limits(circuits=5),
        Limits(executions=100, same_shots=True),
        Limits(shots=4, circuits=40),
        Limits(gates=300),
        Limits(price=Fraction(1500)),
    ],
)
def test_a_limit_splits_the_submission_within_the_budget(limits):
    terms = {"per_submission": Fraction(50), "gates": tuple(2 << k for k in range(8))}
    task = in_calls(q=0.3, limits=limits, budget=Fraction(4000), **terms)
    stated = ROBUST.forecast(task)
    verdict, history = play(task, {0.3: 1}, np.random.default_rng(1))
    assert len(history.rounds) == stated.rounds > 1
    assert task.budget - history.remaining == stated.cost <= task.budget
    assert verdict.phase == pytest.approx(0.3, abs=2**-8)


@pytest.mark.slow
def test_fewer_shots_than_asked_give_an_answer_and_a_true_warning(generators):
    task, rng = in_calls(6, 0.5, target=0.999), np.random.default_rng(1)

    def uneven(shots):
        return int(rng.integers(shots // 4, shots // 2 + 1))

    _, history = play(task, {0.3: 1}, rng, ran=uneven)
    policy = ROBUST.forecast(task).policy
    (notice,) = ROBUST.departures(task, policy, history.counts)
    restated = float(notice.message.split()[-1].rstrip("."))
    assert (notice.code, len(history.rounds)) == ("replanned", 1)
    missed = misses(task, generators(300, 1000), ran=uneven)
    assert any(missed)
    assert_rate_at_most("misses", missed, restated)
    assert ROBUST.departures(task, policy, play(task, {0.3: 1}, rng)[1].counts) == ()


def test_a_surcharge_thins_the_later_rounds_and_a_great_one_ends_the_job():
    task = in_calls(q=0.3, target=0.9999, limits=Limits(circuits=4), per_submission=Fraction(10))
    stated, rng = ROBUST.forecast(task), np.random.default_rng(1)
    verdict, history = play(task, {0.3: 1}, rng, surcharge=200)
    assert (len(history.rounds), verdict.cut_short) == (stated.rounds, False)
    assert history.remaining >= 0
    assert verdict.phase == pytest.approx(0.3, abs=2**-8)

    verdict, history = play(task, {0.3: 1}, rng, surcharge=stated.cost)
    assert (len(history.rounds), verdict.cut_short) == (1, True)
    assert verdict.phase == pytest.approx(0.3, abs=0.05)


def test_no_money_gives_neither_round_nor_answer():
    task = at_ibm(target=0.99)
    assert (
        ROBUST.next_round(task, ROBUST.forecast(task).policy, History(1, (), Fraction(2))) is None
    )
