"""What the service says of itself and of the caller."""

from ipea.documents.base import Amount, Document
from ipea.documents.plan import StrategyInfo


class BackendInfo(Document):
    """A place where circuits can run."""

    name: str
    """The name that a job gives as `backend`."""
    kind: str
    """What sort of backend it is, such as `hardware` or `external`."""
    qubits: int | None = None
    """The most qubits that it takes. Null where the limit is not one of width."""
    description: str
    """What it is, for people."""
    paid: bool = False
    """Whether a provider bills for it."""
    unit: str | None = None
    """The unit that its jobs must count in, if there is one."""


class Backends(Document):
    """The backends that a project may use."""

    items: list[BackendInfo]
    """The simulators, then any hardware."""


class Strategies(Document):
    """The strategies that a job may name."""

    items: list[StrategyInfo]
    """Each strategy in its own words."""


class Allowance(Document):
    """A project's limit in one unit."""

    cap: Amount | None
    """The most that the project may commit in its lifetime. Null if there is no limit."""
    committed: Amount
    """The budgets of unfinished jobs, plus the spend of ended ones."""


class Project(Document):
    """The project that the caller's key belongs to."""

    name: str
    """Its name."""
    hardware: bool
    """Whether it may use paid hardware."""
    allowances: dict[str, Allowance]
    """Its cap and what it has committed, by unit."""


class Ids(Document):
    """The answer to a search by the start of an id."""

    items: list[str]
    """The ids of the jobs and batches that match, in order, and at most ten."""
