"""`auto`, and what a plan says of other strategies and of its own circuits."""

import pytest

import ipea
from tests.harness.jobs import h2_job, phase_job
from tests.harness.lab import Lab
from tests.ibm_standin import StandIn

DEAR = {"per_submission": 5000}


def warning(document, code):
    return next((each.message for each in document.warnings if each.code == code), None)


@pytest.mark.parametrize("cost", [{}, DEAR])
def test_auto_is_the_cheapest_of_the_plans_that_it_reports(cost):
    job = phase_job(bits=6, budget=None, target=0.99, cost=cost)
    plan = ipea.plan(job | {"strategy": "auto"})
    others = {name: ipea.plan(job | {"strategy": name}) for name in plan.cheapest.expected_cost}
    assert {"tolerance", "robust"} <= others.keys()
    assert plan.cheapest.expected_cost == {n: own.expected.cost for n, own in others.items()}
    assert plan.strategy == min(others, key=lambda name: others[name].expected.cost)
    assert plan.expected.success >= 0.99


@pytest.mark.slow
def test_auto_with_a_budget_alone_is_the_surest():
    job = phase_job(bits=6, budget=250)
    names = ("auto", "tolerance", "sequential", "bayesian", "robust")
    auto, *others = (ipea.plan(job | {"strategy": name}) for name in names)
    assert auto.failure.outside_tolerance <= min(each.failure.outside_tolerance for each in others)


def test_auto_names_a_minimum_budget_that_works():
    with pytest.raises(ipea.InputError) as caught:
        ipea.plan(phase_job(strategy="auto", budget=10, cost=DEAR))
    least = caught.value.details["minimum_budget"]
    assert least < 2 * DEAR["per_submission"]
    assert ipea.run(phase_job(strategy="auto", budget=least, cost=DEAR)).spent <= least


def test_a_bill_that_is_mostly_submissions_names_a_way_that_is_cheaper():
    job = phase_job(budget=None, target=0.99, cost=DEAR)
    by_bits, at_once = ipea.plan(job), ipea.plan(job | {"strategy": "robust"})
    assert '"robust" sends its circuits together' in warning(by_bits, "mostly_submissions")
    assert at_once.cost < by_bits.cost / 3
    assert warning(ipea.plan(phase_job()), "mostly_submissions") is None


def test_advice_on_submissions_writes_dollars_as_money():
    cost = {"unit": "usd", "per_shot": 0.001, "per_submission": 0.3}
    plan = ipea.plan(phase_job(budget=None, target=0.99, cost=cost))
    said = warning(plan, "mostly_submissions")
    assert f"the cost of ${plan.cost:.2f} is" in said
    assert "of the time for $0." in said


@pytest.mark.slow
@pytest.mark.parametrize(("synthesis", "built"), [(True, "synthesised"), (False, "repeated")])
def test_hardware_says_when_it_runs_a_classical_shortcut(synthesis, built, tmp_path):
    job = h2_job(bits=3, backend="ibm_manila", noise=None, budget=20, target=0.6)
    job |= {"cost": {"unit": "qpu_seconds"}, "problem": job["problem"] | {"synthesis": synthesis}}
    with StandIn() as ibm, Lab(f"sqlite:///{tmp_path}/db", ibm) as lab:
        done = ipea.Job(**lab.work(lab.submit(job)))
    assert [(c.power, c.built) for c in done.plan.circuits] == [(n, built) for n in (1, 2, 4)]
    assert done.result.built == [built]
    for document in (done.plan, done.result):
        assert (warning(document, "classical_shortcut") is not None) == synthesis
    rehearsal = ipea.plan(job | {"backend": "fake_manila"})
    assert warning(rehearsal, "classical_shortcut") is None


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"metadata": {"r": [1]}}, "metadata.r"),
        ({"metadata": {"r": float("nan")}}, "metadata.r"),
        ({"metadata": {"": 1}}, "metadata"),
        ({"cost": {"unit": "usd"}}, "cost.per_shot"),
        ({"strategy": "robsut"}, "strategy"),
        ({"backend": "external"}, "backend"),
    ],
)
def test_refusals(changes, field):
    with pytest.raises(ipea.InputError) as caught:
        ipea.run(phase_job(**changes))
    assert caught.value.field == field
