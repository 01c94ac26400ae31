"""Published sources of T states, as tabulated in Microsoft's estimator (qdk 1.33.1)."""

from ipea.errors import InputError
from ipea.spec.options import FactorySpec, MachineSpec

# The physical error that each was worked out for; then qubits, cycles, states and their error.
_PUBLISHED = {
    # Litinski, "Magic state distillation: not as costly as you think", arXiv:1905.06903, table 1.
    "distillation": (
        (1e-3, 4_620, 42.6, 1, 4.5e-8),
        (1e-3, 43_300, 130, 4, 1.4e-10),
        (1e-3, 46_800, 157, 4, 2.6e-11),
        (1e-3, 30_700, 82.5, 1, 2.7e-12),
        (1e-3, 39_100, 97.5, 1, 3.3e-14),
        (1e-3, 73_400, 128, 1, 4.5e-20),
        (1e-4, 762, 36.2, 1, 1.5e-9),
        (1e-4, 810, 18.1, 1, 4.4e-8),
        (1e-4, 1_150, 18.1, 1, 9.3e-10),
        (1e-4, 2_070, 30, 1, 1.9e-11),
        (1e-4, 16_400, 90.3, 4, 2.4e-15),
        (1e-4, 18_600, 67.8, 1, 6.3e-25),
    ),
    # Gidney, Shutty and Jones, "Magic state cultivation", arXiv:2409.17595.
    "cultivation": (
        (1e-3, 454, 15.6, 1, 3.0e-6),
        (1e-3, 463, 123, 1, 2.1e-9),
        (5e-4, 463, 41, 1, 4.3e-11),
    ),
}


def factories_of(machine: MachineSpec) -> tuple[FactorySpec, ...]:
    """A factory does no worse on a better machine, so its figures are used there unchanged."""
    if not isinstance(machine.factories, str):
        return machine.factories
    table = _PUBLISHED[machine.factories]
    found = tuple(
        FactorySpec(qubits=qubits, cycles=cycles, states=states, error=error)
        for physical_error, qubits, cycles, states, error in table
        if physical_error >= machine.physical_error
    )
    if not found:
        most = max(row[0] for row in table)
        message = (
            f"the published factories need {most:g} or less; "
            "lower it, or list your own in machine.factories"
        )
        raise InputError("machine.physical_error", message)
    return found
