"""The `surface_code` backend: the paper's noise model, at the q of the designs that were chosen."""

from ipea.backends.model import Model
from ipea.backends.surface_code.counts import check_countable
from ipea.circuits.oracle import Oracle
from ipea.circuits.spectrum import MAX_DIMENSION
from ipea.errors import InputError
from ipea.spec.options import MACHINE_BACKEND, MACHINE_UNIT


class SurfaceCode(Model):
    name = MACHINE_BACKEND
    unit = MACHINE_UNIT
    synthesis = False

    def check(self, oracle: Oracle) -> None:
        """A machine can be sized for a problem that is too large to simulate."""
        check_countable(oracle)

    def check_runnable(self, oracle: Oracle) -> None:
        if oracle.signal(1) is None:
            message = (
                f"can be planned on {self.name} but not run, as the simulation diagonalises U on "
                f"at most {MAX_DIMENSION} basis states; ask for a plan, or use fewer qubits"
            )
            raise InputError("problem", message, code="too_large")
