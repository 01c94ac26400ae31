"""What a plan says of the fault-tolerant machine that it sized."""

from ipea.documents.base import Document


class Factory(Document):
    """A factory of T states."""

    qubits: int
    """The physical qubits that it occupies."""
    cycles: float
    """The code cycles that one run of it takes."""
    states: int
    """The T states that one run yields."""
    error: float
    """The chance that one of those states is faulty."""


class BitDesign(Document):
    """How one bit's circuit is protected."""

    k: int
    """The bit, where 1 is the most significant."""
    rotations: int
    """The rotations by arbitrary angles in one shot."""
    t_gates: int
    """The T gates in one shot."""
    distance: int
    """The distance of the surface code."""
    t_per_rotation: int
    """The T gates from which each rotation is synthesised."""
    factory: Factory
    """The kind of factory that supplies the T states."""
    factories: int
    """How many such factories run at once."""
    qubits: int
    """The physical qubits that this bit uses."""
    seconds: float
    """The time of one shot."""


class FrontierPoint(Document):
    """A machine of this size can do the job in this time."""

    physical_qubits: int
    """The size of the machine."""
    seconds: float
    """The running time of the whole job."""
    qubit_seconds: float
    """The sum over bits of qubits times running time."""


class MachinePlan(Document):
    """A fault-tolerant machine for the job, computed from a model and never measured."""

    physical_qubits: int
    """The most physical qubits that any bit uses."""
    seconds: float
    """The running time of the whole job, with shots run one after another."""
    qubit_seconds: float
    """The sum over bits of qubits times running time. Each bit counts its own qubits, so this can
    be less than `physical_qubits` times `seconds`."""
    logical_qubits: int
    """The logical qubits that the circuits need."""
    physical_error: float
    """The assumed error of one physical gate or measurement."""
    cycle_time: float
    """The assumed seconds for a code cycle."""
    margin: float
    """The assumed margin on faults, in q = 1 - exp(-margin·faults)."""
    bits: list[BitDesign]
    """The design of each bit, most significant first."""
    frontier: list[FrontierPoint] | None = None
    """By rising size, the fastest schedules that succeed as often as this plan was asked to, or
    does. It comes with a plan's `curve`."""
    frontier_of: str | None = None
    """The strategy of the schedules in `frontier`."""
