"""The job spec: what a user asks for, checked for shape and range."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from ipea import fields
from ipea.errors import InputError

FixedStrategy = Literal["optimal", "kkt", "rule_of_thumb", "uniform", "manual", "tolerance"]
Strategy = Literal[FixedStrategy, "sequential", "bayesian"]
Unit = Literal["oracle_calls", "shots", "two_qubit_gates", "qpu_seconds"]
UNITS: tuple[str, ...] = get_args(Unit)
_BUDGET = "The most to spend, in cost.unit."


class Spec(BaseModel):
    """A request, in which an unknown field is an error."""

    # NaN must stay NaN through JSON, for a problem's reader to name it.
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="constants")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, given: Any) -> Any:
        for name in given if isinstance(given, Mapping) else ():
            if name not in cls.model_fields:
                shown = ascii(name).strip("'")[:60]
                close = difflib.get_close_matches(shown, cls.model_fields, n=1)
                cure = (
                    f"did you mean {close[0]}?" if close else f"use {', '.join(cls.model_fields)}"
                )
                raise InputError(shown, f"is not a known field; {cure}", code="unknown_field")
        return given

    @classmethod
    def read(cls, given: Any) -> Self:
        """Check a mapping, raising an InputError that names every field at fault."""
        try:
            return cls.model_validate(given)
        except ValidationError as invalid:
            first, *others = map(_fault, invalid.errors()[:20])
            first.others = tuple(others)
            raise first from None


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
_KINDS = ("phase", "circuit", "matrix", "hamiltonian")


class CostLaw(Spec):
    """w_k = scale·k^exponent (polynomial) or scale·base^(exponent·(k-1)) (exponential)."""

    law: Literal["polynomial", "exponential"]
    exponent: fields.Cost = 1
    base: fields.Price = 2
    scale: fields.Price = 1


def _prices_or_law(value: Any) -> Any:
    if isinstance(value, Mapping | CostLaw):
        return CostLaw.read(value)
    return fields.per_bit(fields.price)(value)


PerShot = Annotated[int | float | list[int | float] | CostLaw, BeforeValidator(_prices_or_law)]


class CostSpec(Spec):
    unit: Unit = "oracle_calls"
    per_shot: PerShot | None = Field(None, description="Your own prices, in place of the unit's.")
    per_submission: fields.Cost | None = Field(
        None, description="Charged once a round. Default: 0, or a device's own in qpu_seconds."
    )


class NoiseSpec(Spec):
    q: fields.Noise = Field(description="The chance that a shot is replaced by a coin toss.")


class PlanSpec(Spec):
    """A job to plan. Per-bit lists run k = 1..L; one number stands for all k."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"problem": {"kind": "phase", "phase": 0.3}, "bits": 8, "budget": 2000},
            ]
        }
    )

    name: fields.Name | None = None
    tags: list[fields.Tag] = Field([], max_length=16)
    problem: ProblemSpec | None = None
    bits: fields.Bits = Field(description="How many bits of the phase to read.")
    budget: fields.Cost | None = Field(None, description=_BUDGET)
    target: fields.Chance | None = Field(
        None, description="Spend the least that reaches this success probability."
    )
    strategy: Strategy = Field("optimal", description="How the shots are chosen.")
    shots: fields.Shots | None = Field(None, description="For the manual strategy.")
    backend: fields.Tag = Field("aer", description="model, aer, fake_<device> or ibm_<device>.")
    cost: CostSpec = CostSpec()
    noise: NoiseSpec | None = None
    seed: fields.Seed | None = Field(None, description="Fixes simulated counts and tie-breaks.")

    @model_validator(mode="after")
    def _check_fields_agree(self) -> Self:
        per_bit = {
            "shots": self.shots,
            "cost.per_shot": self.cost.per_shot,
            "noise.q": self.noise and self.noise.q,
            "problem.powers": getattr(self.problem, "powers", None),
        }
        for name, values in per_bit.items():
            if isinstance(values, list) and len(values) != self.bits:
                message = f"has {len(values)} entries; give one for each of the {self.bits} bits"
                raise InputError(name, message, code="wrong_length")
        if self.strategy == "manual" and self.shots is None:
            raise InputError("shots", "is required by the manual strategy", code="missing_field")
        if self.strategy != "manual" and self.shots is not None:
            raise InputError("shots", 'is read only with "strategy": "manual"; set that or drop it')
        if self.budget is None and self.target is None and self.shots is None:
            raise InputError("budget", "give a budget, a target or both", code="missing_field")
        return self


class JobSpec(PlanSpec):
    """A job to run."""

    problem: ProblemSpec
    budget: fields.Cost = Field(description=_BUDGET)


def _fault(error: ErrorDetails) -> InputError:
    """One of pydantic's errors in our words."""
    path, previous = "", None
    for part in error["loc"]:
        if isinstance(part, int):
            path += f"[{part}]"
        elif not (previous == "problem" and part in _KINDS):
            path += f".{part}" if path else part
        previous = part
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.under(path) if path else cause
    match error["type"]:
        case "missing":
            return InputError(path, "is required; add it", code="missing_field")
        case "union_tag_invalid" | "union_tag_not_found":
            return InputError(f"{path}.kind", f"must be one of {', '.join(_KINDS)}")
        case "model_type" | "model_attributes_type":
            return InputError(path, "must be an object with named fields")
    return InputError(path, str(cause or error["msg"].replace("Input should", "must")))
