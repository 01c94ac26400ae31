"""The paper's noise model, sampled in closed form from the spectrum."""

from ipea.backends.ideal import IdealSimulator
from ipea.circuits.oracle import Oracle
from ipea.circuits.spectrum import MAX_DIMENSION
from ipea.errors import InputError


class Model(IdealSimulator):
    name = "model"

    def check(self, oracle: Oracle) -> None:
        self.signal(oracle, 1)

    def signal(self, oracle: Oracle, power: int) -> complex:
        signal = oracle.signal(power)
        if signal is None:
            raise InputError(
                "problem",
                f"is too large for model, which diagonalises U on at most {MAX_DIMENSION} basis "
                "states; use fewer qubits or gates, or the aer backend with few bits",
                code="too_large",
            )
        return signal
