"""A stored policy must mean the same for ever, so these are written out by hand."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipea.core.rounds import Circuit, Counts, Verdict
from ipea.core.task import Task
from ipea.strategies.sequential.rounds import decide

# First rounds cost 5 and 11. The other 24 are six units, and a further round draws one or two.
TASK = Task((Fraction(1), Fraction(3)), (0.1, 0.1), Fraction(40), per_submission=Fraction(2))
POLICY = {
    "first": [3, 3],
    "step": [2, 2],
    "most": [15, 11],
    "lead": [3, 3],
    "share": [2, 4],
    "unit": "4",
}


def after(*ones, extra=0, policy=POLICY):
    """What is asked once the rounds have read these counts, with `extra` given or overbilled."""
    rounds, remaining = [], TASK.budget
    for count in ones:
        asked = decide(TASK, policy, rounds, remaining, seed=0)
        rounds.append(Counts(asked.power, asked.feedback, asked.shots, count))
        remaining -= TASK.bit_price(asked.k, asked.shots)
    return decide(TASK, policy, rounds, remaining + extra, seed=0)


def test_the_last_bit_goes_first_and_a_clear_lead_ends_its_vote():
    assert after() == Circuit.of_bit(2, 0.0, 3)
    assert after(3) == Circuit.of_bit(1, 0.25, 3)
    assert after(0) == Circuit.of_bit(1, 0.0, 3)
    assert after(3, 0) == Verdict("01")


def test_a_close_vote_goes_on_and_counts_all_its_rounds():
    assert after(2) == Circuit.of_bit(2, 0.0, 2)
    assert after(1, 2, 2) == Circuit.of_bit(1, 0.25, 3)


def test_a_vote_leaves_the_shares_of_the_bits_to_come():
    assert after(2, 1, 1) == Circuit.of_bit(1, 0.25, 3)
    assert after(2, 1, 1, 2, 1) == Circuit.of_bit(1, 0.25, 2)
    assert after(2, 1, 1, 2, 1, 1) == Verdict("11")


def test_what_one_bit_saves_the_next_may_spend():
    assert after(3, 2, 1, 1, 1, 1, 1) == Circuit.of_bit(1, 0.25, 2)


def test_a_vote_that_cannot_be_overturned_is_not_paid_for():
    short = POLICY | {"most": [5, 5], "lead": [9, 9]}
    assert after(3, policy=short) == Circuit.of_bit(1, 0.25, 3)
    assert after(2, policy=short) == Circuit.of_bit(2, 0.0, 2)


def test_more_money_lets_a_close_vote_go_on():
    assert after(2, 1, 1, extra=8) == Circuit.of_bit(2, 0.0, 2)


def test_an_overrun_shrinks_the_rounds_then_stops_the_job():
    assert after(3, extra=-25) == Circuit.of_bit(1, 0.25, 1)
    assert after(3, extra=-27) is None


def test_a_vote_denied_its_own_share_is_reported():
    assert after(3, 2, extra=-24) == Verdict("11", cut_short=True)
    assert after(3, 3, extra=-24) == Verdict("11")
    shrunk = [Counts(2, 0.0, 1, 1), Counts(1, 0.25, 3, 3)]
    assert decide(TASK, POLICY, shrunk, Fraction(0), seed=0) == Verdict("11", cut_short=True)


def test_a_tie_is_the_seeds_coin():
    tied = [Counts(2, 0.0, 3, 0), Counts(1, 0.0, 3, 2), Counts(1, 0.0, 1, 0)]
    ones = sum(decide(TASK, POLICY, tied, Fraction(0), seed).bits == "10" for seed in range(400))
    assert ones == pytest.approx(200, abs=40)


@given(st.integers(8, 80), st.randoms(use_true_random=False))
def test_any_money_that_covers_one_shot_a_bit_finishes_the_job(money, random):
    rounds, remaining = [], Fraction(money)
    while isinstance(asked := decide(TASK, POLICY, rounds, remaining, seed=0), Circuit):
        remaining -= TASK.bit_price(asked.k, asked.shots)
        assert remaining >= 0
        ones = random.randint(0, asked.shots)
        rounds.append(Counts(asked.power, asked.feedback, asked.shots, ones))
    assert isinstance(asked, Verdict)
