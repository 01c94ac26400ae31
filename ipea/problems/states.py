"""The start state: bits, amplitudes or a circuit."""

import re
from typing import Any, NamedTuple

from pydantic import JsonValue

from ipea.documents.base import Notice
from ipea.problems.arrays import read_amplitudes
from ipea.problems.forms import State
from ipea.problems.qasm import CircuitReader
from ipea.problems.text import refuse, shown, tidy_data

_BITS = re.compile(r"""[\s|"']*+([01]++)[\s>"']*+""")
_QASM = re.compile(r"OPENQASM|\b(?:qreg|qubit)\b[^;\n]{1,80}+;|\$[0-9]")
_SEVERAL_NUMBERS = re.compile(r"[\s,;][^0-9\s,;]*+[0-9]")


class Start(NamedTuple):
    state: State
    echo: dict[str, JsonValue]
    warnings: list[Notice]


def read_state(given: str | list[Any] | None, qubits: int, circuits: CircuitReader) -> Start:
    if given is None:
        message = (
            "No state was given, so all qubits start in 0. Set problem.state to an eigenstate."
        )
        return _bits("0" * qubits, [Notice(code="default_state", message=message)])
    if isinstance(given, str):
        if _QASM.search(given):
            circuit, echo = circuits.read(given, from_zeros=True)
            _check_size(circuit.num_qubits, qubits)
            return Start(circuit, {"state": "circuit", "state_gates": echo["gates"]}, [])
        given = tidy_data(given)
        if match := _BITS.fullmatch(given):
            bits = match[1]
            _check_size(len(bits), qubits)
            return _bits(bits, [])
        if not _SEVERAL_NUMBERS.search(given.strip()):
            raise refuse(
                f'must be bits such as "01", amplitudes or OpenQASM, not {shown(given.strip())}'
            )
    amplitudes, warnings = read_amplitudes(given)
    _check_size(len(amplitudes).bit_length() - 1, qubits)
    return Start(amplitudes, {"state": "amplitudes"}, warnings)


def _bits(bits: str, warnings: list[Notice]) -> Start:
    ones: list[JsonValue] = [qubit for qubit, bit in enumerate(reversed(bits)) if bit == "1"]
    return Start(bits, {"state": bits, "qubits_in_1": ones}, warnings)


def _check_size(found: int, qubits: int) -> None:
    if found != qubits:
        raise refuse(
            f"is a {found}-qubit state, but the operator is a {qubits}-qubit one (qubits count "
            "from 0); make their sizes agree",
            "size_mismatch",
        )
