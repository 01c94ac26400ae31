import pytest

from ipea.backends.catalogue import simulator
from ipea.engine.document import planned_circuits, with_exact_sizes
from tests.harness.molecules import H4, N2
from tests.harness.oracles import h2, ising, oracle

MODEL = simulator("model")
POWERS = [1, 2, 3, 8]
SMALL = {
    "phase": lambda: oracle("phase", 4, phase=0.3),
    "synthesised": lambda: oracle("molecule", 4, **H4),
    "repeated": lambda: h2(4, synthesis=False),
    "chain": lambda: oracle("hamiltonian", 4, terms=ising(12)),
}


@pytest.mark.parametrize("name", SMALL)
def test_a_small_problems_estimates_are_near_and_can_be_made_exact(name):
    made = SMALL[name]()
    rough, exact = (planned_circuits(MODEL, made, POWERS, compiling=each) for each in (False, True))
    assert with_exact_sizes(MODEL, made, rough) == exact
    assert not any(circuit.estimated for circuit in exact)
    assert 0.9 < rough[-1].two_qubit_gates / exact[-1].two_qubit_gates < 2.5


@pytest.mark.slow
def test_a_large_problem_keeps_its_estimates():
    made = oracle("molecule", 4, **N2 | {"active": {"electrons": 10, "orbitals": 8}})
    rough = planned_circuits(MODEL, made, POWERS, compiling=False)
    assert all(circuit.estimated for circuit in with_exact_sizes(MODEL, made, rough))
