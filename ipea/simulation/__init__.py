"""Classical linear algebra on qubits: Pauli sums, sectors, spectra and product formulas."""
