import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from ipea import planning
from ipea.errors import InputError
from tests.harness.schedules import CASES, some_vote_wrong


def test_decay_rates_are_the_papers_and_accurate_near_one():
    expected = [-math.log(2 * math.sqrt(p * (1 - p))) for p in (0.98, 0.75, 0.55)]
    assert planning.decay_rates([0.04, 0.5, 0.9]) == pytest.approx(expected)
    assert planning.decay_rates([0, 1 - 2**-30]) == [math.inf, pytest.approx(2.0**-61, abs=0)]


@given(st.lists(st.tuples(st.integers(1, 60), st.floats(0, 0.99)), min_size=1, max_size=5))
def test_the_bounds_enclose_the_exact_success(bits):
    shots, q = zip(*bits, strict=True)
    lower, upper = planning.success_bounds(shots, q)
    assert lower - 1e-14 <= 1 - some_vote_wrong(shots, q) <= upper + 1e-14


def test_the_bounds_are_as_printed_for_even_shots():
    tail = 0.6**4  # e^(-cN) at q = 0.2
    assert planning.success_bounds([4], 0.2) == pytest.approx((1 - tail, 1 - tail / 25))


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_lower_surrogate_matches_the_reference(case):
    shots = planning.lower_surrogate_shots(case["per_shot"], case["q"], case["budget"])
    assert shots == pytest.approx(case["kkt_continuous"], abs=1e-6)


@pytest.mark.parametrize(
    ("solve", "power"), [(planning.lower_surrogate_shots, 0), (planning.upper_surrogate_shots, 2)]
)
def test_each_surrogate_agrees_with_a_general_optimiser(solve, power):
    w, q, budget = np.array([1, 3, 4, 9]), [0.1, 0.5, 0.3, 0.6], 120
    c = np.array(planning.decay_rates(q))
    found = minimize(
        lambda n: np.log(-np.log1p(-np.exp(-c * n) / (n + 1) ** power).sum()),
        np.full(4, 7.0),
        bounds=[(0.1, None)] * 4,
        constraints={"type": "eq", "fun": lambda n: w @ n - budget},
        tol=1e-12,
    )
    assert solve(w, q, budget) == pytest.approx(found.x, rel=1e-4)


def test_the_surrogates_approach_each_other_as_noise_falls():
    def apart(q):
        problem = [1, 2, 4, 8], [q, 2 * q, 3 * q, 4 * q], 60
        upper = np.array(planning.upper_surrogate_shots(*problem))
        return abs(upper / planning.lower_surrogate_shots(*problem) - 1).max()

    assert apart(1e-12) < apart(1e-4) < apart(0.1)
    assert apart(1e-12) < 0.01


@pytest.mark.parametrize(
    "solve",
    [planning.lower_surrogate_shots, planning.upper_surrogate_shots, planning.rule_of_thumb_shots],
)
@pytest.mark.parametrize("budget", [1e-12, 7, 10**30])
@pytest.mark.parametrize("q", [[0, 1e-300, 0.5], [0.999999] * 3])
def test_real_valued_shots_spend_any_budget(solve, budget, q):
    w = [1e-12, 3, 2**63]
    shots = solve(w, q, budget)
    assert sum(n * price for n, price in zip(shots, w, strict=True)) == pytest.approx(
        budget, abs=0, rel=1e-9
    )
    assert (shots[0] == 0) == (q[0] == 0)
    assert solve(w, 0, budget) == [0, 0, 0]


def test_equal_spend_is_the_kkt_solution_for_a_uniform_ratio():
    assert planning.equal_spend_shots([2] * 5, 70) == [7] * 5
    assert planning.lower_surrogate_shots([2] * 5, 0.3, 70) == pytest.approx([7] * 5)
    q = [0.01, 0.1, 0.3, 0.6]
    w = [3 * c for c in planning.decay_rates(q)]
    expected = planning.lower_surrogate_shots(w, q, 200)
    assert planning.equal_spend_shots(w, 200) == pytest.approx(expected)


def test_the_rule_of_thumb_is_the_kkt_solution_only_when_the_budget_is_abundant():
    w, q = planning.exponential_cost(8, 2), np.linspace(0.01, 0.2, 8)

    def error(budget):
        rule = np.array(planning.rule_of_thumb_shots(w, q, budget))
        return abs(rule / planning.lower_surrogate_shots(w, q, budget) - 1).max()

    assert planning.regime(w, 700) == "scarce"
    assert error(700) > 0.5
    assert planning.regime(w, 10**6) == "abundant"
    assert error(10**6) < 0.005


def test_the_regime_turns_at_the_papers_threshold_in_any_unit():
    threshold = 15 * math.log(15)
    for unit in (1, 1e-4):
        w = [unit, 2 * unit, 4 * unit, 8 * unit]
        assert planning.regime(w, 0.99 * threshold * unit) == "scarce"
        assert planning.regime(w, 1.01 * threshold * unit) == "abundant"


def test_the_closed_forms_as_printed_are_the_papers():
    q, big_c, budget, k = [0.01, 0.02, 0.03, 0.04, 0.05], 1.7, 4000, np.arange(1, 6)
    c = np.array(planning.decay_rates(q))
    polynomial = (
        budget * big_c * 3 / (c * 5**3) - 2 / (c * 3) + np.log(5**2 * c / (big_c * k**2)) / c
    )
    assert planning.polynomial_shots(5, 2, q, budget, as_printed=True, rate=big_c) == pytest.approx(
        polynomial
    )
    # The paper's prices 3^(k/2), and so its budget, are sqrt(3) times ours.
    top, w, paper_budget = 3**2.5, 3 ** (k / 2), budget * math.sqrt(3)
    exponential = (
        paper_budget * big_c * 0.5 * math.log(3) / (c * top)
        + np.log(top / big_c) / c
        + np.log(c / w) / c
    )
    ours = planning.exponential_shots(5, 3, q, budget, exponent=0.5, as_printed=True, rate=big_c)
    assert ours == pytest.approx(exponential)


@pytest.mark.parametrize(
    ("form", "w", "overspend"),
    [
        (planning.polynomial_shots, planning.polynomial_cost(12, 2), 1.12),
        (planning.exponential_shots, planning.exponential_cost(12, 2), 1.4),
    ],
)
def test_the_closed_forms_overspend_until_scaled(form, w, overspend):
    q, budget = np.linspace(0.01, 0.03, 12), 30 * sum(w)
    printed, scaled = form(12, 2, q, budget, as_printed=True), form(12, 2, q, budget)
    assert np.dot(w, printed) / budget == pytest.approx(overspend, abs=0.015)
    assert np.dot(w, scaled) == pytest.approx(budget)
    assert scaled == pytest.approx(planning.lower_surrogate_shots(w, q, budget), rel=0.04)


def test_cost_laws_are_exact_for_whole_powers():
    assert planning.polynomial_cost(3, 2, scale=0.1) == [0.1, 0.4, 0.9]
    assert planning.polynomial_cost(4, 1.5) == [k**1.5 for k in (1, 2, 3, 4)]
    assert planning.exponential_cost(40, 3)[-1] == 3**39
    assert planning.exponential_cost(3, 4, exponent=0.5, scale=5) == [5, 10, 20]


@pytest.mark.parametrize(
    ("function", "arguments", "field"),
    [
        (planning.polynomial_cost, (65, 1), "bits"),
        (planning.polynomial_cost, (8, 1e30), "exponent"),
        (planning.exponential_cost, (64, 10), "exponent"),
        (planning.exponential_cost, (64, 0.1), "exponent"),
        (planning.exponential_cost, (8, -2), "base"),
        (planning.exponential_shots, (8, 1, 0.1, 100), "base"),
        (planning.polynomial_shots, (8, 2, 0, 100), "q"),
        (planning.lower_surrogate_shots, ([1, -1], 0.1, 100), "per_shot"),
        (planning.upper_surrogate_shots, ([1, 1], 0.1, math.inf), "budget"),
    ],
)
def test_bad_arguments_are_named(function, arguments, field):
    with pytest.raises(InputError) as raised:
        function(*arguments)
    assert raised.value.field == field
