"""What a plan says of the fault-tolerant machine that it sized."""

from ipea.documents.base import Document


class Factory(Document):
    """On `qubits`, it yields `states` T states every `cycles` code cycles, each with `error`."""

    qubits: int
    cycles: float
    states: int
    error: float


class BitDesign(Document):
    """How one bit is run. `rotations`, `t_gates` and `seconds` are those of one shot."""

    k: int
    rotations: int
    t_gates: int
    distance: int
    t_per_rotation: int
    factory: Factory
    factories: int
    qubits: int
    seconds: float


class FrontierPoint(Document):
    """A machine of this size can do the job in this time."""

    physical_qubits: int
    seconds: float
    qubit_seconds: float


class MachinePlan(Document):
    """Computed from a model, and never measured. Shots run one after another.

    `physical_qubits` is the most that any bit uses. `qubit_seconds` counts each bit's own qubits,
    so it can be less than `physical_qubits` times `seconds`. `frontier` comes with a plan's
    `curve`: by rising size, the fastest schedules of the strategy `frontier_of` that succeed as
    often as this plan was asked to, or does.
    """

    physical_qubits: int
    seconds: float
    qubit_seconds: float
    logical_qubits: int
    physical_error: float
    cycle_time: float
    margin: float
    bits: list[BitDesign]
    frontier: list[FrontierPoint] | None = None
    frontier_of: str | None = None
