"""Molecules: from a geometry or an FCIDUMP file to a Hamiltonian on qubits."""
