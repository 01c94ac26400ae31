"""OpenQASM 2 and 3 to flat circuits. Qiskit is loaded only when a circuit is read.

Qiskit's loaders do not serve here. They cannot bound an expansion before making it, they lose the
phase of gates that Qiskit itself exports, and the one for version 3 takes milliseconds a gate.
"""

from ipea.problems.qasm.reader import CircuitReader

__all__ = ["CircuitReader"]
