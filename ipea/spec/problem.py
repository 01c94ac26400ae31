"""The problem of a job, as it is written: one class for each kind."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    StrictBool,
)

from ipea.spec import fields
from ipea.spec.base import Spec


class PhaseProblem(Spec):
    """A known phase, for trying out plans and devices."""

    kind: Literal["phase"]
    phase: fields.Turns


class UnitaryProblem(Spec):
    state: fields.TextOrList = Field(
        None, description="Bits with qubit 0 rightmost, amplitudes, or OpenQASM. Default: zeros."
    )
    synthesis: StrictBool = Field(
        True, description="Allow a small power to be synthesised directly where that is shallower."
    )


class CircuitProblem(UnitaryProblem):
    """U as OpenQASM 2 or 3. `powers[k-1]`, if given, is U^(2^(k-1))."""

    kind: Literal["circuit"]
    unitary: fields.Source
    global_phase: fields.Finite = Field(0.0, description="Radians.")
    powers: list[fields.Source] | None = None


class MatrixProblem(UnitaryProblem):
    """U as rows of numbers, [re, im] pairs or strings such as "0.5+0.5j"."""

    kind: Literal["matrix"]
    matrix: fields.TextOrList


class HamiltonianProblem(UnitaryProblem):
    """U = exp(-iHt), with H as text or [label, coefficient] pairs."""

    kind: Literal["hamiltonian"]
    terms: fields.TextOrList
    time: fields.Price | None = None
    trotter_steps: fields.Steps | None = None
    qubit_order: Literal["qiskit", "left_to_right"] | None = Field(
        None, description="In a label such as XZ, qubit 0 is rightmost (qiskit) or leftmost."
    )


ProblemSpec = Annotated[
    PhaseProblem | CircuitProblem | MatrixProblem | HamiltonianProblem, Field(discriminator="kind")
]
