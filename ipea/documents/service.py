"""What the service says of itself and of the caller."""

from ipea.documents.base import Amount, Document
from ipea.documents.plan import StrategyInfo


class BackendInfo(Document):
    """`qubits` is null where the limit is not one of width. `unit` is the one it must bill in."""

    name: str
    kind: str
    qubits: int | None = None
    description: str
    paid: bool = False
    unit: str | None = None


class Backends(Document):
    items: list[BackendInfo]


class Strategies(Document):
    items: list[StrategyInfo]


class Allowance(Document):
    """`committed` is the budgets of unfinished jobs plus the spend of ended ones."""

    cap: Amount | None
    committed: Amount


class Project(Document):
    name: str
    hardware: bool
    allowances: dict[str, Allowance]
