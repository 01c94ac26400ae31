"""Electronic structure: Hartree-Fock, integrals, active spaces and the mapping to qubits."""
