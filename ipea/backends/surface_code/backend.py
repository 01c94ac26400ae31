"""The `surface_code` backend: the paper's noise model, at the q of the designs that were chosen."""

from ipea.backends.model import Model
from ipea.backends.surface_code.logical import check_countable
from ipea.circuits.oracle import Oracle
from ipea.documents.plan import Simulation
from ipea.errors import InputError
from ipea.spec.options import MACHINE_BACKEND, MACHINE_UNIT


class SurfaceCode(Model):
    name = MACHINE_BACKEND
    unit = MACHINE_UNIT
    synthesis = False

    def check(self, oracle: Oracle) -> None:
        """A machine can be sized for a problem that is too large to simulate."""
        check_countable(oracle)

    def simulation(self, oracle: Oracle) -> Simulation:
        if oracle.simulable:
            return super().simulation(oracle)
        return Simulation(method="none", description="Too large to simulate; it can only be sized.")

    def check_runnable(self, oracle: Oracle) -> None:
        if not oracle.simulable:
            message = (
                f"can be planned on {self.name} but not run, as it is too large for the "
                "simulation to find its eigenphases; ask for a plan, or use a smaller problem"
            )
            raise InputError("problem", message, code="too_large")
