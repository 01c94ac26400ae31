"""`robust` in whole jobs, on real molecules."""

import csv

import pytest

import ipea
from tests.harness.jobs import CHEMICAL_ACCURACY, H2_ENERGY, h2_job, phase_job


@pytest.mark.parametrize(
    "changes",
    [{"backend": "model"}, {"backend": "aer"}, {"backend": "fake_manila", "noise": None}],
    ids=lambda changes: changes["backend"],
)
def test_h2_lands_in_one_round(changes):
    run = ipea.run(h2_job(strategy="robust", bits=11, target=0.99, budget=None, **changes))
    low, high = run.result.energy.interval
    assert {iteration.round for iteration in run.iterations} == {run.iterations[0].round}
    assert run.result.energy.value == pytest.approx(H2_ENERGY, abs=CHEMICAL_ACCURACY)
    assert low < H2_ENERGY < high < low + 4 * run.plan.energy.resolution


@pytest.mark.slow
def test_the_published_curve_is_within_reach_to_its_end(shared_data):
    with (shared_data / "h2_omalley2016.csv").open(newline="") as file:
        rows = [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]
    for seed, (_, *coefficients, exact, _) in enumerate(rows[::-9]):
        terms = list(zip(("II", "IZ", "ZI", "ZZ", "YY", "XX"), coefficients, strict=True))
        problem = {"kind": "hamiltonian", "terms": terms, "state": "01"}
        job = {"problem": problem, "bits": 11, "target": 0.99, "strategy": "robust", "seed": seed}
        run = ipea.run({**job, "backend": "model"})
        low, high = run.result.energy.interval
        assert run.plan.expected.success >= 0.99
        assert abs(run.result.energy.value - exact) <= run.plan.energy.resolution
        assert low < exact < high < low + 4 * run.plan.energy.resolution


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "overlap", "bound"),
    [("robust", 1, True), ("tolerance", 1, False), ("tolerance", 0.9, True)],
)
def test_a_plan_says_whether_its_success_is_a_bound(strategy, overlap, bound):
    problem = {"kind": "phase", "phase": 0.3, "overlap": overlap}
    plan = ipea.plan(phase_job(problem=problem, strategy=strategy, target=0.99, budget=None))
    assert plan.expected.bound == bound == ("cautious bound" in plan._repr_html_())
