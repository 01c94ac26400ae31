"""OpenQASM text to flat circuits."""

from typing import Any

from pydantic import JsonValue

from ipea.documents.base import Notice
from ipea.problems.text import refuse, tidy
from ipea.qiskit_loader import load_qiskit


class CircuitReader:
    def __init__(self) -> None:
        self.warnings: list[Notice] = []

    def read(self, text: str, *, from_zeros: bool = False) -> tuple[Any, dict[str, JsonValue]]:
        load_qiskit()
        from qiskit import qasm2, qasm3

        text = tidy(text)
        try:
            if "OPENQASM 3" in text:
                circuit = qasm3.loads(text)
            else:
                legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
                circuit = qasm2.loads(text, include_path=(), custom_instructions=legacy)
        except Exception as error:
            raise refuse(str(error)) from None
        return circuit, {"gates": dict(circuit.count_ops())}
