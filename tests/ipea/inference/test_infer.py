"""Intervals and warnings against counts drawn straight from the shot formula."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.calibration import assert_rate_at_most
from ipea import inference
from ipea.core.rounds import Counts, Verdict
from ipea.core.task import State
from ipea.strategies.votes import feedback
from tests.harness.intervals import covers, width
from tests.harness.schedules import make_task

DECAYING = [1 - 0.96 * math.exp(-0.008 * 2**k) for k in range(8)]
THREE_PHASES = {0.95: 0.4, 0.85: 0.3, 0.55: 0.3}


def infer(measured, q, answer, *, bits, calibrated, overlap):
    state = State() if overlap is None else State(overlap, source="computed")
    task = make_task([1] * bits, list(q), on_device=calibrated, state=state)
    return inference.infer(task, measured, answer)


def measure(rng, state, k, angle, shots, q):
    """`state` gives each eigenphase's weight."""
    cosine = sum(
        weight * math.cos(2 * math.pi * (math.ldexp(phase, k - 1) % 1 - angle))
        for phase, weight in state.items()
    )
    chance = min(max(0.5 - (1 - q) / 2 * cosine, 0), 1)
    return Counts(2 ** (k - 1), angle, shots, int(rng.binomial(shots, chance)))


def vote(rng, state, shots, q):
    measured, bits = [], []
    for k in range(len(q), 0, -1):
        measured.append(measure(rng, state, k, feedback(bits), shots, q[k - 1]))
        bits.insert(0, int(2 * measured[-1].ones > shots))
    return measured, Verdict("".join(map(str, bits))).phase


def codes(found):
    return [warning.code for warning in found.warnings]


def trials(rngs, shots, q, *, true_q=None, weight=1.0, phase=None, overlap=1.0, calibrated=False):
    """(dominant phase, inference) for voted runs; the rest of the state is on one other phase."""
    runs = []
    for rng in rngs:
        truth = rng.random() if phase is None else phase
        measured, answer = vote(rng, {truth: weight, rng.random(): 1 - weight}, shots, true_q or q)
        found = infer(measured, q, answer, bits=len(q), calibrated=calibrated, overlap=overlap)
        runs.append((truth, found))
    return runs


def assert_covered(runs):
    missed = [not covers(found.interval, truth) for truth, found in runs]
    assert_rate_at_most("interval misses", missed, 0.01)


def median_width(runs):
    return np.median([width(found.interval) for _, found in runs])


def assert_warned(runs, code, rate):
    assert_rate_at_most(f"no {code}", [code not in codes(found) for _, found in runs], 1 - rate)


def assert_few_alarms(runs, rate):
    assert_rate_at_most("false alarms", [bool(found.warnings) for _, found in runs], rate)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shots", "q", "widest_in_last_bits"),
    [
        (1, [0.0] * 8, 25),
        (15, [0.0] * 8, 1.0),
        (5, [0.04] * 8, 1.4),
        (31, DECAYING, 1.4),
        (10**7, [0.3] * 12, 0.8),
    ],
)
def test_uniform_phases_are_covered_narrowly_and_without_alarm(
    shots, q, widest_in_last_bits, generators
):
    runs = trials(generators(100, 3000), shots, q)
    assert_covered(runs)
    assert median_width(runs) * 2 ** len(q) < widest_in_last_bits
    assert_few_alarms(runs, 0.002)


@pytest.mark.slow
@pytest.mark.parametrize("past_an_output", [0.0, 0.25, 0.4, 0.5])
@pytest.mark.parametrize(("shots", "q"), [(15, 0.0), (21, 0.3), (201, 0.04)])
def test_each_phase_is_covered_on_its_own(shots, q, past_an_output, generators):
    assert_covered(trials(generators(60, 1500), shots, [q] * 4, phase=(5 + past_an_output) / 16))


def test_the_interval_of_a_phase_just_below_one_wraps_through_zero():
    measured, answer = vote(np.random.default_rng(1), {0.99: 1}, 101, [0.0] * 4)
    found = infer(measured, [0.0] * 4, answer, bits=4, calibrated=False, overlap=1.0)
    low, high = found.interval
    assert answer == 0.0
    assert 0.97 < low < 0.99
    assert 0 < high < 0.03
    assert (found.confidence, found.warnings) == (0.99, ())


def test_the_curve_shows_both_mirror_peaks():
    measured, answer = vote(np.random.default_rng(1), {0.52: 1}, 10001, [0.0] * 4)
    curve = infer(measured, [0.0] * 4, answer, bits=4, calibrated=False, overlap=1.0).posterior
    phase, density = np.array(curve.phase), np.array(curve.density)
    assert phase[density > 0.99] == pytest.approx([0.48, 0.52], abs=1e-3)
    assert (density.max(), density[len(density) // 2]) == (1, 0)


@pytest.mark.parametrize("overlap", [None, 0.4])
@pytest.mark.parametrize("shots", [101, 10001, 10**7])
def test_three_eigenphases_do_not_come_back_confident(shots, overlap):
    measured, answer = vote(np.random.default_rng(1), THREE_PHASES, shots, [0.0] * 4)
    found = infer(measured, [0.0] * 4, answer, bits=4, calibrated=False, overlap=overlap)
    assert found.interval == (0.0, 1.0)
    assert codes(found) == (["not_eigenstate"] if overlap is None else [])


@pytest.mark.parametrize("overlap", [None, 0.987])
@pytest.mark.parametrize("shots", [101, 10**7])
def test_slight_contamination_neither_misleads_nor_alarms(shots, overlap, generators):
    runs = trials(generators(60, 1200), shots, [0.0] * 8, weight=0.987, overlap=overlap)
    assert_covered(runs)
    assert median_width(runs) * 256 < 0.8
    assert_few_alarms(runs, 1e-4)


@pytest.mark.parametrize("overlap", [None, 0.7])
def test_heavy_contamination_still_covers_the_dominant_phase(overlap, generators):
    runs = trials(generators(60, 1200), 1001, [0.02] * 8, weight=0.7, overlap=overlap)
    assert_covered(runs)
    if overlap is None:
        assert_warned(runs, "not_eigenstate", 0.9)
    else:
        assert median_width(runs) * 256 < 1.2


@pytest.mark.parametrize("apart", [0.25, 0.5])
def test_a_known_close_eigenphase_does_not_pull_the_interval_off(apart, generators):
    q = [0.0] * 6
    runs = []
    for rng in generators(50, 1000):
        truth = rng.random()
        measured, answer = vote(rng, {truth: 0.99, truth + apart / 64: 0.01}, 10**7, q)
        runs.append((truth, infer(measured, q, answer, bits=6, calibrated=False, overlap=0.99)))
    assert_covered(runs)


@pytest.mark.parametrize("true_q", [[0.1] * 8, [0.5] * 8, DECAYING])
def test_noise_where_none_was_stated_is_reported_and_allowed_for(true_q, generators):
    runs = trials(generators(60, 1000), 201, [0.0] * 8, true_q=true_q)
    assert_covered(runs)
    assert median_width(runs) * 256 < 1.3
    assert_warned(runs, "noisier_than_stated", 0.95)


@pytest.mark.parametrize("true_q", [0.15, 0.375])
def test_a_misstated_q_keeps_the_coverage(true_q, generators):
    assert_covered(trials(generators(60, 1200), 10001, [0.3] * 6, true_q=[true_q] * 6))


def test_a_calibrated_q_is_trusted_less(generators):
    stated, calibrated = (
        trials(generators(30, 200), 1001, DECAYING, calibrated=flag) for flag in (False, True)
    )
    assert median_width(calibrated) > median_width(stated)


def test_deep_bits_without_signal_leave_the_shallow_ones_standing(generators):
    runs = trials(generators(40, 1000), 101, [0.04] * 5 + [0.9999] * 15)
    assert_covered(runs)
    assert 2**-9 < median_width(runs) < 2**-5


def test_single_shots_at_any_angle_are_covered(generators):
    runs = []
    for rng in generators(50, 1000):
        truth = rng.random()
        measured = [
            measure(rng, {truth: 1}, int(k), rng.random(), 1, DECAYING[k - 1])
            for k in rng.integers(1, 9, size=200)
        ]
        runs.append((truth, infer(measured, DECAYING, 0.5, bits=8, calibrated=False, overlap=1.0)))
    assert_covered(runs)
    assert median_width(runs) * 256 < 1.2


def test_shallow_circuits_can_give_more_bits_than_their_depth(generators):
    q = [0.04] * 10
    runs = []
    for rng in generators(50, 1000):
        truth = rng.random()
        slope = (4 * truth + 0.25) % 1
        rounds = [(1, 0, 200), (1, 0.25, 200), (2, 0, 200), (2, 0.25, 200), (3, slope, 40000)]
        rounds.append((3, (slope + 0.25) % 1, 200))
        measured = [measure(rng, {truth: 1}, *round_, 0.04) for round_ in rounds]
        runs.append((truth, infer(measured, q, truth, bits=10, calibrated=False, overlap=1.0)))
    assert_covered(runs)
    # The binomial alone gives 2 · 2.576 / (0.96 · 200) radians at k = 3.
    assert median_width(runs) == pytest.approx(5.152 / 192 / (8 * math.pi), rel=0.2)


def test_splitting_a_round_changes_nothing():
    whole = [Counts(2, 0.0, 30, 24), Counts(1, 0.25, 11, 1)]
    split = [Counts(2, 0.0, 10, 10), Counts(2, 0.0, 20, 14), Counts(1, 0.25, 11, 1)]
    first, second = (
        infer(measured, [0.1, 0.1], 0.25, bits=2, calibrated=False, overlap=None)
        for measured in (whole, split)
    )
    assert first == second


def test_an_answer_that_the_counts_contradict_is_flagged():
    measured, answer = vote(np.random.default_rng(1), {0.3: 1}, 51, [0.04] * 6)
    for error, expected in [(0, []), (1 / 64, []), (0.25, ["answer_outside_interval"])]:
        found = infer(measured, [0.04] * 6, answer + error, bits=6, calibrated=False, overlap=1.0)
        assert covers(found.interval, 0.3)
        assert codes(found) == expected


@pytest.mark.parametrize("bits", [40, 52, 53, 64])
def test_the_interval_is_never_narrower_than_a_double(bits):
    runs = trials(map(np.random.default_rng, range(20)), 101, [0.04] * bits)
    assert_covered(runs)
    assert bits < 52 or all(covers(found.interval, truth) for truth, found in runs)
    for _, found in runs:
        assert 2**-52 < width(found.interval) < max(2.0 ** (1 - bits), 2**-49)
        assert not found.warnings


def test_no_counts_say_nothing():
    assert infer([], [0.1] * 3, 0.0, bits=3, calibrated=False, overlap=1.0).interval == (0.0, 1.0)


@st.composite
def any_counts(draw):
    bits = draw(st.sampled_from([1, 2, 5, 12, 64]))
    turns = st.floats(0, 1, exclude_max=True)
    measured = []
    for _ in range(draw(st.integers(1, 12))):
        shots = draw(st.sampled_from([1, 2, 100, 10**7]))
        ones = draw(st.integers(0, shots))
        measured.append(Counts(2 ** (draw(st.integers(1, bits)) - 1), draw(turns), shots, ones))
    return measured, [draw(turns)] * bits, draw(turns)


@pytest.mark.slow
@given(any_counts(), st.booleans(), st.none() | st.floats(1e-3, 1))
def test_any_counts_give_a_well_formed_answer(counts, calibrated, overlap):
    found = infer(*counts, bits=len(counts[1]), calibrated=calibrated, overlap=overlap)
    assert found.interval == (0.0, 1.0) or all(0 <= end < 1 for end in found.interval)
    assert width(found.interval) > 0
    assert max(found.posterior.density) == 1
    assert min(found.posterior.density) >= 0
    assert all(left < right for left, right in pairwise(found.posterior.phase))
