"""A weighted sum of energies, such as a gap, a binding energy or the energy of a reaction."""

from ipea.documents.base import Document, Notice
from ipea.documents.result import Energy, MoleculeSummary


class Part(Document):
    """One energy in a sum."""

    weight: float
    """What the energy is multiplied by."""
    energy: Energy
    """The energy as its job gave it."""
    molecule: MoleculeSummary | None = None
    """The molecule that it is of."""
    name: str | None = None
    """The name of its job."""
    job: str | None = None
    """The id of its job, if that ran on the service."""


class Combination(Document):
    """Σ weight × energy."""

    value: float
    """The sum of the estimates."""
    interval: tuple[float, float]
    """The range that holds the true sum with chance `confidence`. It includes the Trotter bias."""
    confidence: float
    """The chance that the interval holds the true sum."""
    unit: str | None
    """The unit of `value` and `interval`. Null for plain Hamiltonians, which have their own."""
    parts: list[Part]
    """The energies that were added, in the order given."""
    warnings: list[Notice] = []
    """What to know before relying on the sum."""
