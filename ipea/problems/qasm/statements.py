"""OpenQASM's statements, as parsed. In each, `at` numbers the first word."""

from typing import NamedTuple

from ipea.problems.qasm.expressions import Expression

# A name, perhaps with an index.
Operand = tuple[str, Expression | None]


class Call(NamedTuple):
    at: int
    words: int
    modifiers: list[tuple[str, Expression]]
    name: str
    arguments: list[Expression]
    operands: list[Operand]


class Type(NamedTuple):
    """int, uint, float or angle, perhaps of so many bits."""

    name: str
    bits: Expression | None = None


class Loop(NamedTuple):
    """`bounds` are the first value, the step and the last value."""

    at: int
    type: Type
    variable: str
    bounds: list[Expression]
    body: "list[Call | Loop]"


class Definition(NamedTuple):
    at: int
    name: str
    parameters: list[str]
    qubits: list[str]
    body: list[Call | Loop]


class Register(NamedTuple):
    """With no `size` it is a single qubit."""

    at: int
    name: str
    size: Expression | None


class Constant(NamedTuple):
    at: int
    type: Type
    name: str
    value: Expression


class MatrixGate(NamedTuple):
    """The first operand is the highest bit of an index into the matrix."""

    at: int
    matrix: str
    operands: list[Operand]


class Readout(NamedTuple):
    """A request for results, which stands for final measurements."""

    at: int


Statement = Call | Loop | Definition | Register | Constant | MatrixGate | Readout
