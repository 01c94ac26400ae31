import math
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipea.core.amounts import apportion, as_text
from ipea.core.limits import Limits
from ipea.core.rounds import Circuit, Variant, Verdict
from ipea.core.task import Task
from tests.harness.schedules import make_task

CALLS = [1, 2, 4, 8, 16]


def test_any_power_is_priced_and_loses_contrast_as_repeats_would():
    task = make_task(CALLS, [1 - 0.96 * math.exp(-0.01 * calls) for calls in CALLS])
    for power in range(1, 17):
        assert task.shot_price(power) == power
        assert task.noise(power) == pytest.approx(1 - 0.96 * math.exp(-0.01 * power))


def test_a_power_of_two_that_is_cheap_by_luck_flatters_no_neighbour():
    task = make_task([30, 20, 1, 1], [0.3, 0.2, 0.01, 0.01])
    assert (task.shot_price(4), task.shot_price(5)) == (1, 30)
    assert task.noise(5) == pytest.approx(0.3)


def test_given_powers_are_multiplied_together():
    task = make_task([30, 20, 7], [0.5, 0.2, 0.1], composed=True)
    assert task.shot_price(3) == 50
    assert task.noise(3) == pytest.approx(0.6)


@given(
    st.lists(
        st.builds(Circuit, st.integers(1, 16), st.just(0.25), st.integers(1, 90)), max_size=12
    ),
    st.builds(
        Limits,
        shots=st.integers(5, 100),
        circuits=st.integers(1, 9),
        executions=st.integers(5, 400),
        gates=st.none() | st.integers(48, 200),
        price=st.none() | st.integers(40, 900).map(Fraction),
        same_shots=st.booleans(),
    ),
)
def test_rounds_keep_every_shot_and_every_limit(circuits, limits):
    task = make_task(CALLS, 0.1, per_submission=2, gates=tuple(3 * calls for calls in CALLS))
    task, wanted, planned = replace(task, limits=limits), Counter(), Counter()
    for circuit in circuits:
        wanted[circuit.power] += circuit.shots
    for asked in task.rounds_of(circuits):
        shots = [circuit.shots for circuit in asked]
        assert max(shots) <= limits.shots
        assert sum(shots) <= limits.executions
        assert len(asked) <= limits.circuits
        assert sum(3 * circuit.power for circuit in asked) <= (limits.gates or math.inf)
        assert 2 + sum(c.power * c.shots for c in asked) <= (limits.price or math.inf)
        assert len(set(shots)) == 1 or not limits.same_shots
        for circuit in asked:
            planned[circuit.power] += circuit.shots
    assert planned == wanted


def test_a_round_is_not_split_without_need():
    circuits = [Circuit(power, 0.0, 8) for power in range(1, 17)]
    assert make_task(CALLS, 0.1).rounds_of(circuits) == [tuple(circuits)]


@given(
    st.decimals(0, 10**6, places=12).map(Fraction),
    st.lists(st.integers(0, 10**7), min_size=1, max_size=20),
)
def test_shares_add_up_exactly_and_can_be_stored(amount, weights):
    shares = apportion(amount, weights)
    assert sum(Fraction(as_text(share)) for share in shares) == amount
    if any(weights):
        for share, weight in zip(shares, weights, strict=True):
            assert abs(share - amount * weight / sum(weights)) <= Fraction(1, 10**9)


def test_an_estimate_rounds_to_bits_around_the_circle():
    assert (Verdict.at(0.99, 3).bits, Verdict.at(0.99, 3).phase) == ("000", 0.99)
    assert Verdict.at(-1e-20, 3).phase == 0


class WithFees(Task):
    """A fee for each circuit, and a minimum price for its shots."""

    def price(self, circuits):
        each = (2 + max(self.shot_price(c.power) * c.shots, 30) for c in circuits)
        return sum(each, self.per_submission)


class InBlocks(Task):
    """Shots are sold by the fifty."""

    def price(self, circuits):
        each = (self.shot_price(c.power) * 50 * math.ceil(c.shots / 50) for c in circuits)
        return sum(each, self.per_submission)


@pytest.mark.parametrize("kind", [Task, WithFees, InBlocks])
def test_a_round_is_cut_evenly_and_never_costs_more_than_the_money(kind):
    outcomes = set()
    for seed in range(200):
        rng = random.Random(seed)
        prices = tuple(Fraction(rng.randint(1, 40), 10) for _ in range(4))
        task = kind(prices, (0.0,) * 4, per_submission=Fraction(rng.choice([0, 7])))
        asked, *later = [
            tuple(
                Circuit(rng.randint(1, 8), rng.random(), rng.choice([1, 3, 41, 41, 501]))
                for _ in range(rng.randint(1, 6))
            )
            for _ in range(rng.randint(1, 3))
        ]
        full, step = sum(map(task.price, [asked, *later])), rng.choice([1, 2])
        money = full * Fraction(rng.randint(0, 110), 100) ** 3
        cut = task.within_budget(asked, money, later=later, step=step)

        single = [replace(c, shots=1) for c in asked]
        set_aside = sum(task.price([replace(c, shots=1) for c in r]) for r in later)
        assert not cut or task.price(cut) + set_aside <= money
        assert (cut == asked) if money >= full else len(cut) <= len(asked)
        assert [replace(c, shots=1) for c in cut] == single[: len(cut)]
        pairs = {(a.shots, c.shots) for a, c in zip(asked, cut, strict=False)}
        assert len(pairs) == len(dict(pairs))
        assert all(1 <= now <= before and (now - 1) % step == 0 for before, now in pairs)
        if len(cut) < len(asked):
            assert task.price(single[: len(cut) + 1]) + set_aside > money
        elif kind is Task and not later and money < full:
            assert task.price([replace(c, shots=c.shots + step) for c in cut]) > money
        outcomes.add((cut == asked, len(cut) == len(asked), bool(cut)))
    assert len(outcomes) == 4


def test_later_rounds_take_their_share_of_a_cut():
    task = Task((Fraction(1), Fraction(2)), (0.0, 0.0), per_submission=Fraction(5))
    now, later = [Circuit(2, 0.25, 101)], [(Circuit(1, 0.0, 201),)]
    # One shot each costs 13 with the fees, and the other shots 400, of which half can be paid.
    assert task.within_budget(now, Fraction(213), later=later) == (Circuit(2, 0.25, 51),)


def test_a_round_pays_each_circuits_fee_and_minimum_and_is_cut_with_them():
    fees = {"per_submission": Fraction(1), "per_circuit": Fraction(3), "minimum": Fraction(10)}
    task = Task((Fraction(1), Fraction(2)), (0.0, 0.0), **fees)
    circuits = (Circuit(2, 0.0, 20, variant=Variant(flipped=True)), Circuit(1, 0.0, 2))
    assert task.price(circuits) == 1 + (3 + 40) + 10
    cut = task.within_budget(circuits, Fraction(30))
    assert task.price(cut) <= 30
    assert [each.variant.flipped for each in cut] == [True, False]
    assert [len(task.within_budget(circuits, Fraction(x))) for x in (21, 20, 10)] == [2, 1, 0]
