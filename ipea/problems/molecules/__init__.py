"""Molecules: from a geometry or an FCIDUMP file to a Hamiltonian on qubits."""

from ipea.problems.molecules.fcidump import is_fcidump
from ipea.problems.molecules.reading import (
    as_planned,
    fcidump_terms,
    hamiltonian_of,
    with_hamiltonian,
)

__all__ = ["as_planned", "fcidump_terms", "hamiltonian_of", "is_fcidump", "with_hamiltonian"]
