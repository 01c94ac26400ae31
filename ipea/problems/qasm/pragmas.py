"""Pragmas. Braket keeps whole gates in them, so none is passed over unread."""

import re

from ipea.problems.qasm.statements import MatrixGate, Operand, Readout
from ipea.problems.text import refuse, shown

_MATRIX = re.compile(r"braket unitary ?\((?P<matrix>[^()]*+)\)(?P<operands>[^;]*+);?")
_RESULT = re.compile(r"braket result [^;#]*+;?")
_OPERAND = re.compile(r" ?(\$?\w++) ?(?:\[ ?([0-9]{1,9}) ?\])? ?")


def read_pragma(at: int, line: str) -> MatrixGate | Readout | None:
    """The statement that a pragma stands for, or None if it leaves the unitary as it is."""
    pragma = " ".join(line.partition("pragma")[2].split())
    if pragma == "braket verbatim":
        return None
    if _RESULT.fullmatch(pragma):
        return Readout(at)
    if gate := _MATRIX.fullmatch(pragma):
        operands = [_operand(text) for text in gate["operands"].split(",")]
        return MatrixGate(at, gate["matrix"].replace("im", "j"), operands)
    if pragma.startswith("braket noise"):
        raise refuse(f"{shown(pragma)} is not unitary; remove it, and set noise.q", "not_unitary")
    raise refuse(
        f"the pragma {shown(pragma)} is not understood, and may change the circuit; "
        "remove it, or write what it does as gates"
    )


def _operand(text: str) -> Operand:
    match = _OPERAND.fullmatch(text)
    if not match:
        raise refuse(f"expected a qubit such as q[0] after the matrix, not {shown(text.strip())}")
    return match[1], [int(match[2])] if match[2] else None
