"""The Hadamard test as Qiskit circuits: state preparation, control, lowering and export."""
