"""Options and shots chosen together, against recorded optima and brute force."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from ipea import InputError
from ipea.planning import plan_options, plan_shots

PROBLEMS = json.loads(Path(__file__).with_name("menus.json").read_text())["menus"]
STRATEGIES = {"any_bit": "optimal", "outside_tolerance": "tolerance"}
SLACK = {"any_bit": 1e-9, "outside_tolerance": 0.01}
TWO_BITS = [[(1, 0.6, 10), (3, 0.2, 30)], [(2, 0.5, 20), (5, 0.1, 50)]]


def every_schedule(options, max_shots):
    """The cost and both failures of each choice of options and odd shots, from the binomial."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    distance, counts = (nodes + 1) / 2, np.arange(1, max_shots + 1, 2)
    cost, exact, landed = np.zeros(1), np.ones(1), np.ones((1, len(nodes)))
    for k, bit in enumerate(options, 1):
        price, q, shots = np.array([(w, q, n) for w, q in bit for n in counts]).T[..., None]
        angle = np.pi * distance * 0.5 ** (len(options) - k)
        right = binom.cdf(shots // 2, shots, (1 - (1 - q) * np.cos(angle)) / 2)
        cost = np.add.outer(cost, price * shots).ravel()
        exact = np.outer(exact, binom.cdf(shots // 2, shots, q / 2)).ravel()
        if k < len(options):
            landed = (landed[:, None] * right).reshape(-1, len(nodes))
    return cost, {"any_bit": 1 - exact, "outside_tolerance": 1 - (landed @ (right * weights).T)}


@pytest.mark.parametrize(("problem", "case"), [(m, case) for m in PROBLEMS for case in m["cases"]])
def test_recorded_optima_are_matched(problem, case):
    options = [[(o["w"], o["q"], o["qubits"]) for o in bit] for bit in problem["bits"]]
    measure, optimum = case["measure"], case["optimum"]
    found = plan_options(
        options,
        case.get("budget"),
        target=case.get("target"),
        strategy=STRATEGIES[measure],
        max_qubits=case["max_qubits"],
        max_shots=problem["max_shots"],
    )
    taken = [bit[i] for bit, i in zip(options, found.options, strict=True)]
    failure = getattr(found.failure, measure)
    assert found.cost == sum(n * w for n, (w, _, _) in zip(found.shots, taken, strict=True))
    assert max(qubits for _, _, qubits in taken) <= (case["max_qubits"] or np.inf)
    if "target" in case:
        assert failure <= 1 - case["target"]
        assert float(found.cost) == pytest.approx(optimum["cost"], rel=SLACK[measure])
    else:
        assert found.cost <= case["budget"]
        assert failure == pytest.approx(optimum["failure"], rel=SLACK[measure])
    assert found.gap == (0 if measure == "any_bit" else None)


@pytest.mark.parametrize("measure", STRATEGIES)
@pytest.mark.parametrize("seed", range(18))
def test_brute_force_finds_nothing_better(measure, seed):
    rng, bits = np.random.default_rng(seed), 2 + seed % 3
    max_shots, growth = {2: 81, 3: 25, 4: 11}[bits], rng.choice([0.7, 1, 2])
    prices = (np.sort(rng.uniform(10, 40, (bits, 3))) * growth ** np.arange(bits)[:, None]).round()
    noises = np.sort(rng.random((bits, 3)) ** 2)[:, ::-1] * rng.choice([0.1, 0.5, 0.9])
    order = rng.permutation(3)
    options = np.dstack([prices, noises])[:, order]
    cost, failures = every_schedule(options, max_shots)
    failure, slack = failures[measure].ravel(), 1 + SLACK[measure]
    settings = {"strategy": STRATEGIES[measure], "max_shots": max_shots}

    budget = round(cost.min() * rng.choice([1, 1.3, 3, 8]))
    within = plan_options(options, budget, **settings)
    assert within.cost <= budget
    assert getattr(within.failure, measure) <= failure[cost <= budget].min() * slack + 1e-14

    target = rng.choice([0.7, 0.95, 0.999])
    reaching, enough = plan_options(options, target=target, **settings), failure <= 1 - target
    assert (reaching.shortfall is None) == enough.any()
    if enough.any():
        assert getattr(reaching.failure, measure) <= 1 - target
        assert reaching.cost <= cost[enough].min() * slack


@pytest.mark.parametrize("strategy", ["optimal", "tolerance", "kkt", "rule_of_thumb", "uniform"])
@pytest.mark.parametrize(
    "goal", [{"budget": 400}, {"target": 0.99}, {"budget": 60, "target": 0.99}]
)
def test_a_strategy_runs_as_usual_on_the_options_chosen(strategy, goal):
    found = plan_options(TWO_BITS, strategy=strategy, per_submission=2.5, **goal)
    prices, q, _ = zip(
        *(bit[i] for bit, i in zip(TWO_BITS, found.options, strict=True)), strict=True
    )
    plain = plan_shots(prices, q, strategy=strategy, per_submission=2.5, **goal)
    assert (found.shots, found.cost, found.failure) == (plain.shots, plain.cost, plain.failure)


def test_a_mitigation_is_taken_only_where_it_pays():
    # At four times the price it must more than double the signal, as shots go by its square.
    plain = (1, 0.98)
    found = plan_options([[plain, (4, 0.955)], [plain, (4, 0.965)]], target=0.99)
    assert found.options == (1, 0)
    assert found.gap < 1e-3


@pytest.mark.parametrize("strategy", ["optimal", "tolerance"])
def test_a_shortfall_counts_on_other_options(strategy):
    # The budget buys only the noisy options, which would need far more to reach the target.
    options = [[(1, 0.9), (20, 0.001)]] * 3
    short = plan_options(options, 15, target=0.99, strategy=strategy)
    needed = plan_options(options, target=0.99, strategy=strategy).cost
    assert short.options == (0, 0, 0)
    assert short.shortfall.budget_needed == needed
    assert f"A budget of {needed} " in short.warnings[0].message
    assert plan_options(options, int(needed), target=0.99, strategy=strategy).shortfall is None


@pytest.mark.parametrize("strategy", ["optimal", "tolerance"])
@pytest.mark.parametrize(
    ("options", "goal"),
    [
        ([[(1, 0.3), (2, 0.1)]], {"budget": 7}),
        ([[(1e-12, 0.5), (1e30, 0.01)], [(1e29, 0.2), (0.1, 0.9)]], {"budget": 1e30}),
        ([[(1e-12, 0.5), (1e30, 0.01)], [(1e29, 0.2), (0.1, 0.9)]], {"target": 1 - 1e-12}),
        ([[(1, 0.2), (2, 0.0)], [(1, 0.0), (1, 0.0)]], {"budget": 1e9}),
        ([[(0.1, 0.2), (0.3, 0.1)]] * 3, {"budget": 0.3}),
        ([[(2**k, 0.4), (3 * 2**k, 0.02)] for k in range(64)], {"target": 0.9}),
    ],
)
def test_extremes_do_as_well_as_the_first_options_alone(options, goal, strategy):
    found = plan_options(options, strategy=strategy, **goal)
    prices, q = zip(*(bit[0] for bit in options), strict=True)
    first = plan_shots(prices, q, strategy=strategy, **goal)
    measure = "any_bit" if strategy == "optimal" else "outside_tolerance"
    assert found.shortfall is None
    if "target" in goal:
        assert found.cost <= first.cost * 1.001
    else:
        assert float(found.cost) <= goal["budget"]
        assert getattr(found.failure, measure) <= getattr(first.failure, measure) + 1e-15


@pytest.mark.parametrize(
    ("options", "more", "field", "code"),
    [
        ([], {}, "options", "invalid_value"),
        ([[]], {}, "options", "invalid_value"),
        ([{"per_shot": 1, "q": 0.1}], {}, "options", "invalid_value"),
        ([[(1, 1.0)]], {}, "options[0][0].q", "invalid_value"),
        ([[(1, 0.1), (0, 0.1)]], {}, "options[0][1].per_shot", "invalid_value"),
        ([[{"price": 1, "q": 0.1}]], {}, "options[0][0].price", "unknown_field"),
        ([[(1, 0.1)]], {"max_qubits": 5}, "max_qubits", "invalid_value"),
        (TWO_BITS, {"max_qubits": 19}, "max_qubits", "too_few_qubits"),
        (TWO_BITS, {"budget": 2}, "budget", "budget_too_small"),
        (TWO_BITS, {"budget": None}, "budget", "missing_field"),
        (TWO_BITS, {"strategy": "manual"}, "strategy", "invalid_value"),
    ],
)
def test_bad_input_is_named(options, more, field, code):
    with pytest.raises(InputError) as refusal:
        plan_options(options, **{"budget": 100} | more)
    assert (refusal.value.field, refusal.value.code) == (field, code)
