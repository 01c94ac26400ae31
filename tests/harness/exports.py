"""Compare a circuit that an SDK exported with the matrix that the SDK gave for it."""

from pathlib import Path

import numpy as np
from qiskit.quantum_info import Operator

from ipea.errors import InputError
from tests.harness.problems import read, warning_codes

SAMPLE = Path(__file__).parents[1] / "ipea" / "problems" / "sdk_exports.jsonl"
# Cirq writes angles to ten digits, and its own synthesis is good to about this.
_TOLERANCE = 1e-6


def verdict(export):
    """Entries are compared, which asks more than equal eigenphases."""
    try:
        problem = read("circuit", unitary=export["text"])
    except InputError:
        return "refused"
    real, imaginary = np.array(export["matrix"])
    expected, found = real + 1j * imaginary, Operator(problem.unitary).reverse_qargs().data
    if np.abs(found - expected).max() < _TOLERANCE:
        return "equal"
    warnings = warning_codes(problem)
    phase = np.exp(1j * np.angle(np.vdot(found, expected)))
    if np.abs(found * phase - expected).max() > _TOLERANCE:
        return "warned" if "root_of_minus_one" in warnings else "wrong"
    if "phase_may_be_lost" in warnings:
        return "warned"
    restored = abs(phase - np.exp(1j * export["phase"])) < _TOLERANCE
    return "equal given global_phase" if restored else "phase lost"
