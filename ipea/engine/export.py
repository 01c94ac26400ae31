"""The circuits of a job or a plan, as OpenQASM 3."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ipea.backends import catalogue
from ipea.backends.external import External
from ipea.core.qiskit_loader import load_qiskit
from ipea.core.rounds import Round
from ipea.documents.circuits import Circuits, CircuitText
from ipea.documents.plan import Plan
from ipea.documents.result import Iteration
from ipea.encodings.base import Encoding
from ipea.engine.prepare import Experiment
from ipea.errors import InputError
from ipea.spec.job import JobSpec

# Two-qubit gates, not counting repeats, and characters in one reply.
MAX_WRITTEN_GATES = 300_000
_MAX_CHARACTERS = 2**26


def of_round(encoding: Encoding, asked: Round, number: int) -> list[CircuitText]:
    return _written(encoding, ((c.power, c.feedback, number, c.shots) for c in asked))


def of_spec(
    given: Mapping[str, Any], plan: Plan, ran: Sequence[Iteration], power: int | None = None
) -> Circuits:
    """The circuits that `ran` or, before any has, those of the plan. `power` keeps only its own."""
    spec = JobSpec.read(given)
    # Circuits are written before routing, so a device has no say in them.
    backend = catalogue.unpaid(plan.backend) if plan.machine else External()
    encoding = Experiment.of(spec, backend, plan).encoding
    assert encoding is not None
    wanted: list[tuple[int, float, int | None, int | None]] = [
        (each.power or 1 << (each.k - 1), each.feedback, each.round, each.shots) for each in ran
    ]
    planned = [each.power for each in plan.circuits] or [1 << at for at in range(plan.bits)]
    wanted = wanted or [(each, 0.0, None, None) for each in planned]
    if power is not None and all(each[0] != power for each in wanted):
        raise InputError("power", "is not among this job's powers; leave it out to see them all")
    return Circuits(items=_written(encoding, (each for each in wanted if power in (None, each[0]))))


def _written(
    encoding: Encoding, wanted: Iterable[tuple[int, float, int | None, int | None]]
) -> list[CircuitText]:
    load_qiskit()
    from ipea.circuits.program import as_qasm

    texts, characters = [], 0
    for power, feedback, number, shots in wanted:
        if (
            gates := encoding.construction(power).gates + encoding.preparation_gates
        ) > MAX_WRITTEN_GATES:
            message = f"takes about {gates:,} gates a step, too many to write; use a smaller one"
            raise InputError("problem", message, code="too_large")
        qasm = as_qasm(encoding.circuit(power), feedback)
        if (characters := characters + len(qasm)) > _MAX_CHARACTERS:
            message = "is needed, as these circuits pass 64 MB together; ask for one at a time"
            raise InputError("power", message, code="too_large")
        texts.append(
            CircuitText(power=power, feedback=feedback, round=number, shots=shots, qasm=qasm)
        )
    return texts
