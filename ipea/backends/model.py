"""The paper's noise model, sampled in closed form from the spectrum."""

from ipea.backends import aer
from ipea.backends.ideal import IdealSimulator, without_gates
from ipea.backends.refusals import most_bits, smaller
from ipea.circuits.oracle import Oracle
from ipea.documents.plan import Simulation
from ipea.errors import InputError


class Model(IdealSimulator):
    name = "model"

    def check(self, oracle: Oracle) -> None:
        if not oracle.simulable:
            raise _too_large(oracle)

    def signal(self, oracle: Oracle, power: int) -> complex:
        if (signal := oracle.signal(power)) is None:
            raise _too_large(oracle)
        return signal

    def simulation(self, oracle: Oracle) -> Simulation:
        return without_gates(oracle)


def _too_large(oracle: Oracle) -> InputError:
    cure = smaller(oracle.problem)
    if aer.runs(oracle):
        cure += ", or use the aer backend"
    elif bits := most_bits(oracle, aer.runs):
        cure += f", or use the aer backend with {bits} bits or fewer"
    message = f"is too large for model, which must find the start state's eigenphases; {cure}"
    return InputError("problem", message, code="too_large")
