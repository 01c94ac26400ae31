"""The `surface_code` backend: the paper's noise model, at the q of the designs that were chosen."""

from ipea.backends.ideal import Model
from ipea.backends.surface_code.shot import LogicalCounts
from ipea.backends.tariff import Tariff
from ipea.documents.plan import Simulation
from ipea.encodings.base import Encoding
from ipea.errors import InputError
from ipea.spec.options import MACHINE_BACKEND, MACHINE_UNIT


class SurfaceCode(Model):
    name = MACHINE_BACKEND
    # A shot's price comes from the design that is chosen for its bit.
    tariff = Tariff(MACHINE_UNIT)
    synthesis = False

    def check(self, encoding: Encoding) -> None:
        """A machine can be sized for a problem that is too large to simulate."""
        encoding.check_countable()

    def simulation(self, encoding: Encoding) -> Simulation:
        if encoding.simulable:
            return super().simulation(encoding)
        return Simulation(method="none", description="Too large to simulate; it can only be sized.")

    def check_runnable(self, encoding: Encoding) -> None:
        if not encoding.simulable:
            message = (
                f"can be planned on {self.name} but not run, as it is too large for the "
                "simulation to find its eigenphases; ask for a plan, or use a smaller problem"
            )
            raise InputError("problem", message, code="too_large")


def logical_counts(encoding: Encoding, power: int) -> LogicalCounts:
    """One shot of U^power, run as a large problem would have to be: with no synthesis."""
    return LogicalCounts(encoding.width, *encoding.non_clifford_gates(power))
