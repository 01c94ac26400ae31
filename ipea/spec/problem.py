"""The problem of a job, as it is written: one class for each kind."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, StrictBool, field_validator

from ipea.spec import fields
from ipea.spec.base import Spec
from ipea.spec.molecule import Molecule

_weight = fields.number("a weight above 0 and at most 1, such as 0.5", lambda w: 0 < w <= 1)
Weight = Annotated[float, Field(gt=0, le=1), BeforeValidator(_weight)]
_OVERLAP = "A lower bound on the wanted eigenstate's weight. Default: computed where possible."


def _as_pairs(terms: Any) -> Any:
    if not isinstance(terms, Mapping):
        return terms
    if "file" in terms:
        raise ValueError("points to a file, which only a client can read; send the file's text")
    if any(not isinstance(label, str) or re.match(r"\W*[0-9]", label) for label in terms):
        raise ValueError('must map Pauli labels to coefficients, as in {"XZ": 0.5}')
    return [[label, coefficient] for label, coefficient in terms.items()]


Terms = Annotated[
    fields.TextOrList,
    BeforeValidator(_as_pairs, json_schema_input_type=str | list[Any] | dict[str, Any]),
]


class PhaseProblem(Spec):
    """A known phase, for trying out plans and devices."""

    kind: Literal["phase"]
    phase: fields.Turns
    overlap: Weight | None = Field(None, description=_OVERLAP)


class UnitaryProblem(Spec):
    has_energies: ClassVar[bool] = False

    state: fields.TextOrList = Field(
        None, description="Bits with qubit 0 rightmost, amplitudes, or OpenQASM. Default: zeros."
    )
    synthesis: StrictBool = Field(
        True, description="Allow a small power to be synthesised directly where that is shallower."
    )
    overlap: Weight | None = Field(None, description=_OVERLAP)
    level: Literal["heaviest", "lowest"] = Field(
        "heaviest", description="The level to report: of most weight, or of least energy."
    )

    @field_validator("level")
    @classmethod
    def _check_level_exists(cls, level: str) -> str:
        if level == "lowest" and not cls.has_energies:
            raise ValueError(
                'can be "lowest" only for a Hamiltonian or a molecule, as a unitary has phases '
                'and no energies; use "heaviest", or "strategy": "spectrum" for every level'
            )
        return level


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
    """U = exp(-iHt), with H as text, [label, coefficient] pairs, a mapping, or a matrix."""

    has_energies = True

    kind: Literal["hamiltonian"]
    terms: Terms
    time: fields.Price | None = None
    trotter_steps: fields.Steps | None = None
    qubit_order: Literal["qiskit", "left_to_right"] | None = Field(
        None, description="In a label such as XZ, qubit 0 is rightmost (qiskit) or leftmost."
    )


# Molecule comes first, for its own `state` to stand.
class MoleculeProblem(Molecule, UnitaryProblem):
    """U = exp(-iHt) for a molecule's electrons, from a geometry or an FCIDUMP file."""

    has_energies = True

    kind: Literal["molecule"]
    time: fields.Price | None = None
    trotter_steps: fields.Steps | None = None


ProblemSpec = Annotated[
    PhaseProblem | CircuitProblem | MatrixProblem | HamiltonianProblem | MoleculeProblem,
    Field(discriminator="kind"),
]
