"""What the service says of itself and of the caller."""

from ipea.documents.base import Amount, Document


class BackendInfo(Document):
    name: str
    kind: str
    qubits: int | None = None
    description: str


class Backends(Document):
    items: list[BackendInfo]


class Allowance(Document):
    """`committed` is the budgets of unfinished jobs plus the spend of ended ones."""

    cap: Amount | None
    committed: Amount


class Project(Document):
    name: str
    hardware: bool
    allowances: dict[str, Allowance]
