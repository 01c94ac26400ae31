"""Circuits as text, for reading and for running on your own machine."""

from ipea.documents.base import Document
from ipea.documents.job import Status


class CircuitText(Document):
    """A whole OpenQASM 3 program, before routing for a device. It measures one qubit into `c[0]`.

    For a plan, there is one for each power, with `feedback` 0 and no `round` or `shots`.
    """

    power: int
    feedback: float
    round: int | None = None
    shots: int | None = None
    qasm: str


class Circuits(Document):
    items: list[CircuitText]


class OpenRound(Document):
    """What an `external` job is waiting for. Post the counts under this `round`.

    `round` is null, and there are no `circuits`, while the job has ended or has none ready.
    """

    job: str
    status: Status
    round: int | None
    circuits: list[CircuitText]
