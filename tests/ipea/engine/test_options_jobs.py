"""Jobs with options, and jobs on a surface-code machine."""

import math
import re

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from scipy.stats import binom

import ipea
from ipea.planning import any_bit_failure, plan_options
from ipea.planning.figure import draw_plan

OPTIONS = [
    [
        {"per_shot": 2**k, "q": 1 - 0.8**2**k, "qubits": 5, "name": "plain"},
        {"per_shot": 3 * 2**k, "q": 1 - 0.95**2**k, "qubits": 9, "name": "mitigated"},
    ]
    for k in range(4)
]
PHASE = {"kind": "phase", "phase": 0.3}
LISTED = {"problem": PHASE, "bits": 4, "options": OPTIONS, "backend": "model", "target": 0.95}
SPINS = {"kind": "hamiltonian", "terms": [["XI", 0.1], ["IX", 0.2], ["ZZ", 0.8], ["ZI", 0.5]]}
SIZED = {"problem": SPINS | {"overlap": 1}, "bits": 8, "target": 0.99, "machine": {}}


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["optimal", "tolerance", "uniform"])
@pytest.mark.parametrize("more", [{}, {"max_qubits": 5}, {"budget": 60}])
def test_a_plan_is_that_of_the_plain_function(strategy, more):
    plan = ipea.plan(LISTED | {"strategy": strategy} | more)
    plain = plan_options(OPTIONS, target=0.95, strategy=strategy, **more)
    taken = [menu[i] for menu, i in zip(OPTIONS, plan.options, strict=True)]
    assert (plan.options, plan.shots) == (list(plain.options), list(plain.shots))
    assert (plan.cost, plan.shortfall) == (plain.cost, plain.shortfall)
    assert plan.per_shot == [option["per_shot"] for option in taken]
    assert plan.q == [option["q"] for option in taken]
    assert plan.option_names == [option["name"] for option in taken]


@pytest.mark.parametrize("strategy", ["sequential", "bayesian", "robust", "auto"])
def test_other_strategies_run_on_the_options_chosen(strategy):
    job = LISTED | {"strategy": strategy, "seed": 1}
    run = ipea.run(job)
    del job["options"]
    plain = ipea.run(job | {"cost": {"per_shot": run.plan.per_shot}, "noise": {"q": run.plan.q}})
    assert set(run.plan.options) == {0, 1}
    assert (run.iterations, run.spent) == (plain.iterations, plain.spent)


@pytest.mark.parametrize("budget", [75, 100, 160, 300])
def test_your_own_shots_get_the_best_options_that_the_budget_allows(budget):
    shots = [9, 7, 6, 3]
    job = {"bits": 4, "options": OPTIONS, "strategy": "manual", "shots": shots, "budget": budget}
    failures = [
        any_bit_failure(shots, [menu[i]["q"] for menu, i in zip(OPTIONS, taken, strict=True)])
        for taken in np.ndindex(2, 2, 2, 2)
        if np.dot(shots, [m[i]["per_shot"] for m, i in zip(OPTIONS, taken, strict=True)]) <= budget
    ]
    assert ipea.plan(job).failure.any_bit == pytest.approx(min(failures))


@pytest.mark.parametrize("strategy", ["optimal", "tolerance"])
def test_a_mixture_is_planned_for_and_no_optimum_is_claimed(strategy):
    pure = LISTED | {"strategy": strategy}
    mixed = pure | {"problem": PHASE | {"overlap": 0.85}}
    plan = ipea.plan(mixed)
    plain = mixed | {"options": None, "cost": {"per_shot": plan.per_shot}, "noise": {"q": plan.q}}
    assert plan.cost == ipea.plan(plain).cost > ipea.plan(pure).cost
    assert plan.expected.success >= 0.95
    assert plan.gap is None


def test_a_machine_adds_up():
    plan = ipea.plan(SIZED | {"machine": {"cycle_time": 1e-6}})
    machine = plan.machine
    assert (plan.backend, plan.unit) == ("surface_code", "qubit_seconds")
    assert {circuit.built for circuit in plan.circuits} == {"repeated"}
    assert plan.energy.trotter_steps is not None
    for bit, price, q in zip(machine.bits, plan.per_shot, plan.q, strict=True):
        # Three logical qubits take twelve tiles.
        assert bit.qubits == 24 * bit.distance**2 + bit.factories * bit.factory.qubits
        assert price == pytest.approx(bit.qubits * bit.seconds)
        faults = (
            12 * bit.seconds / 1e-6 / bit.distance * 0.03 * 0.1 ** ((bit.distance + 1) / 2)
            + bit.rotations * bit.t_per_rotation * bit.factory.error
            + bit.rotations * 2 ** (-(bit.t_per_rotation - 4.86) / 0.53)
        )
        assert q == pytest.approx(1 - math.exp(-2 * faults))
    assert machine.physical_qubits == max(bit.qubits for bit in machine.bits)
    assert machine.seconds == pytest.approx(np.dot(plan.shots, [b.seconds for b in machine.bits]))
    assert machine.qubit_seconds == pytest.approx(plan.cost)


@pytest.mark.slow
@pytest.mark.parametrize(
    "better", [{"physical_error": 1e-4}, {"margin": 1}, {"cycle_time": 1e-7}, {"t_offset": 2}]
)
def test_a_better_machine_costs_less(better):
    assert ipea.plan(SIZED | {"machine": better}).cost < ipea.plan(SIZED).cost


def test_the_least_qubits_named_are_enough():
    with pytest.raises(ipea.InputError) as refusal:
        ipea.plan(SIZED | {"machine": {"qubits": 1000}, "max_qubits": 10**6})
    fewest = refusal.value.details["minimum_qubits"]
    assert refusal.value.field == "machine.qubits"
    assert ipea.plan(SIZED | {"max_qubits": fewest}).machine.physical_qubits == fewest


@pytest.mark.slow
def test_runs_on_a_machine_land_as_often_as_planned_and_say_that_they_are_simulated():
    job = {"bits": 4, "target": 0.8, "strategy": "tolerance", "backend": "surface_code"}
    missed, runs = 0, 120
    for seed, phase in enumerate((np.arange(runs) * 0.6180339887 + 0.01) % 1):
        run = ipea.run(job | {"problem": {"kind": "phase", "phase": phase}, "seed": seed})
        missed += abs((run.result.phase - phase + 0.5) % 1 - 0.5) > 2**-4
    low, high = binom.interval(0.999, runs, run.plan.failure.outside_tolerance)
    assert low <= missed <= high
    assert run.spent == run.plan.cost
    assert "simulated_machine" in [warning.code for warning in run.result.warnings]


def test_the_frontier_trades_qubits_for_time_and_is_drawn(tmp_path):
    plan = ipea.plan(SIZED, curve=True)
    own, points = plan.machine, plan.machine.frontier
    assert len(points) >= 3
    assert (np.diff([point.physical_qubits for point in points]) > 0).all()
    assert (np.diff([point.seconds for point in points]) < 0).all()
    assert min(point.qubit_seconds for point in points) >= own.qubit_seconds
    as_small = [point for point in points if point.physical_qubits <= own.physical_qubits]
    assert as_small[-1].seconds <= own.seconds * 1.02
    draw_plan(plan, tmp_path / "plan.svg")
    assert "Qubits against time" in (tmp_path / "plan.svg").read_text()


@pytest.mark.slow
def test_a_problem_too_large_to_simulate_is_sized_but_not_run():
    terms = [["I" * i + pair + "I" * (38 - i), 1.0] for i in range(39) for pair in ("ZZ", "XI")]
    job = SIZED | {"problem": {"kind": "hamiltonian", "terms": terms}}
    plan = ipea.plan(job)
    assert (plan.machine.logical_qubits, plan.simulation.method) == (41, "none")
    with pytest.raises(ipea.InputError, match="planned on surface_code but not run"):
        ipea.run(job)


@pytest.mark.parametrize(
    ("job", "field"),
    [
        (LISTED | {"bits": 5}, "options"),
        (LISTED | {"noise": {"q": 0.1}}, "noise"),
        (LISTED | {"cost": {"per_shot": 1}}, "cost.per_shot"),
        (LISTED | {"max_qubits": 4}, "max_qubits"),
        (LISTED | {"budget": 14}, "budget"),
        (LISTED | {"backend": "surface_code"}, "options"),
        (LISTED | {"machine": {}}, "machine"),
        (LISTED | {"options": None, "max_qubits": 4}, "max_qubits"),
        (LISTED | {"options": None, "cost": {"unit": "qubit_seconds"}}, "cost.unit"),
        (SIZED | {"cost": {"unit": "shots"}}, "cost.unit"),
        (SIZED | {"problem": None}, "problem"),
        (SIZED | {"problem": {"kind": "matrix", "matrix": [[1, 0], [0, -1]]}}, "problem.kind"),
        (SIZED | {"machine": {"physical_error": 2e-3}}, "machine.physical_error"),
        (SIZED | {"machine": {"threshold": 1e-3}}, "machine.physical_error"),
        (SIZED | {"machine": {"cycle_time": 0}}, "machine.cycle_time"),
        (SIZED | {"machine": {"factories": "star"}}, "machine.factories"),
        (SIZED | {"machine": {"factories": [{"qubits": 9}]}}, "machine.factories"),
        (SIZED | {"machine": {"factories": "cultivation"}, "problem": PHASE, "bits": 40}, "bits"),
        (SIZED | {"strategy": "manual", "shots": 3, "target": None}, "budget"),
    ],
)
def test_bad_input_is_named(job, field):
    with pytest.raises(ipea.InputError) as refusal:
        ipea.plan(job)
    assert refusal.value.field == field


def test_options_state_the_noise_of_a_machine_with_no_calibration():
    for plan in (
        ipea.plan(LISTED | {"backend": "external"}),
        ipea.plan(LISTED, sampler=StatevectorSampler()),
    ):
        assert "noise_unstated" not in [warning.code for warning in plan.warnings]


@pytest.mark.parametrize("call", [ipea.plan, ipea.run])
def test_a_sized_machine_takes_no_sampler(call):
    with pytest.raises(ipea.InputError, match="no sampler") as caught:
        call(SIZED, sampler=StatevectorSampler())
    assert caught.value.field == "backend"


def test_a_machine_priced_in_dollars_is_told_its_own_unit():
    with pytest.raises(ipea.InputError, match="qubit_seconds") as caught:
        ipea.plan(SIZED | {"cost": {"unit": "usd"}})
    assert caught.value.field == "cost.unit"


@pytest.mark.slow
def test_a_precision_past_a_machines_qubits_names_enough_of_them():
    job = SIZED | {"bits": None, "precision": 1e-3, "strategy": "tolerance"}
    with pytest.raises(ipea.InputError, match=r"needs \d+ in machine\.qubits") as caught:
        ipea.plan(job | {"machine": {"qubits": 7000}})
    needed = int(re.search(r"needs (\d+)", caught.value.message)[1])
    assert ipea.plan(job | {"machine": {"qubits": needed}}).machine.physical_qubits <= needed


def test_options_need_no_problem_on_a_calibrated_device():
    job = {"bits": 4, "options": OPTIONS, "target": 0.95}
    assert ipea.plan(job | {"backend": "fake_manila"}).q == ipea.plan(job).q
