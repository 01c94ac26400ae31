"""What there is to say of a plan's options, and of the machine that it sized."""

from collections.abc import Iterator

from ipea.display import words
from ipea.documents.machine import MachinePlan
from ipea.documents.plan import Plan


def choices(plan: Plan) -> dict[str, list[str]]:
    """A column of each bit's choice among the job's own options. They count from 0."""
    if plan.options is None or plan.machine:
        return {}
    names = plan.option_names or [None] * plan.bits
    chosen = zip(plan.options, names, strict=True)
    return {"option": [f"{name} ({index})" if name else str(index) for index, name in chosen]}


def designs(machine: MachinePlan | None) -> dict[str, list[str]]:
    """A row for each bit."""
    bits = machine.bits if machine else []
    return {
        "bit": [str(bit.k) for bit in bits],
        "distance": [str(bit.distance) for bit in bits],
        "rotations": [f"{bit.rotations:,}" for bit in bits],
        "T a rotation": [str(bit.t_per_rotation) for bit in bits],
        "factories": [f"{bit.factories:,}" for bit in bits],
        "qubits": [f"{bit.qubits:,}" for bit in bits],
        "a shot": [words.duration(bit.seconds) for bit in bits],
    }


def summary(machine: MachinePlan | None) -> Iterator[tuple[str, str]]:
    if machine is None:
        return
    yield "qubits", f"{machine.physical_qubits:,} physical, for {machine.logical_qubits:,} logical"
    yield "time", f"{words.duration(machine.seconds)}, with shots run one after another"
    cycle = words.duration(machine.cycle_time)
    yield "machine", f"error {machine.physical_error:g}, cycle {cycle}, margin {machine.margin:g}"
