"""What a plan says of its start state and of its target."""

import numpy as np
import pytest

import ipea
from tests.harness.jobs import h2_job, phase_job


def mixture_job(overlap, **changes):
    matrix = np.diag(np.exp(2j * np.pi * np.array([0.3, 0.77])))
    problem = {"kind": "matrix", "matrix": matrix, "state": np.sqrt([overlap, 1 - overlap])}
    return phase_job(problem=problem, budget=10**6, target=0.99, strategy="tolerance") | changes


def said(document):
    return {warning.code: warning.message for warning in document.warnings}


def test_a_given_overlap_is_used_in_place_of_the_computed_one():
    job = mixture_job(0.9)
    computed = ipea.plan(job)
    given = ipea.plan(job | {"problem": job["problem"] | {"overlap": 0.8}})
    assert (computed.state.source, computed.state.overlap) == ("computed", 0.9)
    assert (given.state.source, given.state.overlap) == ("given", 0.8)
    assert given.shots == ipea.plan(mixture_job(0.8)).shots
    assert given.cost > 2 * computed.cost
    assert "given overlap is 0.800" in said(given)["not_eigenstate"]
    assert "overlap_overstated" not in said(given)


def test_an_overlap_that_no_level_has_is_called_out():
    job = mixture_job(0.9)
    run = ipea.run(job | {"problem": job["problem"] | {"overlap": 0.99}})
    assert "0.9," in said(run.plan)["overlap_overstated"]
    assert "overlap_overstated" in said(run.result)


@pytest.mark.slow
def test_a_state_too_large_to_check_is_said_to_be_presumed():
    terms = " + ".join(f"{1 + qubit / 7} Z{qubit} + X{qubit} X{qubit + 1}" for qubit in range(19))
    problem = {"kind": "hamiltonian", "terms": terms, "state": "qubit[20] q; h q;"}
    job = {"problem": problem, "bits": 3, "budget": 1000}
    plan = ipea.plan(job)
    assert plan.state.source == "presumed"
    assert "problem.overlap" in said(plan)["state_unchecked"]
    assert "state_unchecked" not in said(ipea.plan(job | {"problem": problem | {"overlap": 0.9}}))


def test_a_plan_with_no_problem_has_no_state_to_doubt():
    assert ipea.plan({"bits": 4, "budget": 300, "noise": {"q": 0.1}}).warnings == []


def test_a_target_beyond_any_votes_names_a_strategy_that_reaches_it():
    plan = ipea.plan(mixture_job(0.6))
    message = said(plan)["target_unreachable"]
    assert message.startswith("No number of votes")
    assert plan.shortfall.budget_needed is None
    cured = ipea.plan(mixture_job(0.6, strategy=message.split('"')[3]))
    assert cured.shortfall is None
    assert cured.expected.success >= 0.99


def test_a_target_that_a_real_phase_would_miss_names_the_cure():
    job = phase_job(target=0.99, noise={"q": 0.04})
    plan = ipea.plan(job)
    assert plan.failure.any_bit <= 0.01 < plan.failure.outside_tolerance
    assert f"{1 - plan.failure.outside_tolerance:.4g}" in said(plan)["real_phase"]
    assert "tolerance" in said(plan)["real_phase"]
    assert said(ipea.plan(job | {"strategy": "tolerance"})) == {}


@pytest.mark.parametrize("job", [phase_job(), h2_job(noise=None, target=0.99, backend="model")])
def test_no_real_phase_warning_without_a_target_that_it_would_miss(job):
    assert "real_phase" not in said(ipea.plan(job))


@pytest.mark.parametrize(("state", "warned"), [({"state": "1100"}, True), ({}, False)])
def test_a_molecule_whose_heaviest_level_is_excited_is_warned_of(state, warned):
    problem = {"kind": "molecule", "geometry": "H 0 0 0; H 0 0 0.7414", **state}
    plan = ipea.plan({"problem": problem, "bits": 6, "budget": 1000, "backend": "model"})
    assert ("not_ground_state" in said(plan)) == warned


def test_a_plan_gives_the_states_weights_and_calls_votes_on_a_mixture_a_bound():
    mixed, pure = ipea.plan(mixture_job(0.9)), ipea.plan(phase_job())
    assert mixed.state.weights == [0.9, 0.1]
    assert (mixed.expected.derivation, mixed.expected.cost_derivation) == ("bound", "exact")
    assert pure.expected.derivation == "exact"
