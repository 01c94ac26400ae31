"""Jobs as the service keeps them, with their ledgers and batches."""

from datetime import datetime
from typing import Generic, Literal, TypeVar

from ipea.documents.base import Amount, Document
from ipea.documents.plan import Plan
from ipea.documents.result import Iteration, Result

Status = Literal["queued", "running", "held", "succeeded", "failed", "cancelled"]
ENDED: tuple[Status, ...] = ("succeeded", "failed", "cancelled")

Item = TypeVar("Item")


class JobSummary(Document):
    """A job as listed. `reason` says why it waits or failed; `reason_code` is stable.

    `progress` runs from 0 to 1. `cancel_requested` means that a cancellation had to go to the
    provider. Here `result` has no posterior.
    """

    id: str
    name: str | None
    tags: list[str]
    metadata: dict[str, int | float | str] = {}
    status: Status
    reason: str | None
    reason_code: str | None
    cancel_requested: bool
    backend: str
    strategy: str
    bits: int
    seed: int
    unit: str
    budget: Amount
    spent: Amount
    reserved: Amount
    progress: float
    batch: str | None
    batch_index: int | None
    created_at: datetime
    ended_at: datetime | None
    result: Result | None

    @property
    def ended(self) -> bool:
        return self.status in ENDED


class Submission(Document):
    """The round now with the provider: its tag there, and its id once that is known.

    `jobs` is how many jobs have a round in it. They all show the one tag.
    """

    tag: str
    provider_id: str | None
    jobs: int = 1


class Job(JobSummary):
    """`plan` is null until a job of a batch takes its first step."""

    plan: Plan | None
    iterations: list[Iteration]
    submission: Submission | None


class LedgerEntry(Document):
    """Each round has a `reserve`, then a `settle` or a `release`.

    `amount` is what was charged, and `reserved` the change in what is set aside. `shots` and
    `ones` are totals over the round's `circuits`, and `k` is the deepest one's.

    On hardware, `jobs` shared the round's submission, and `amount` is this one's share of its
    `bill`. `key_id` is the API key that submitted or last resumed the job, and `instance` names the
    provider's account. A `late` entry settles a round that had been released as never submitted.
    """

    round: int
    kind: Literal["reserve", "settle", "release"]
    k: int
    shots: int
    ones: int | None
    circuits: int = 1
    amount: Amount
    reserved: Amount
    estimate: Amount
    tag: str | None
    provider_id: str | None
    seconds: Amount | None
    resource_units: Amount | None
    note: str | None
    jobs: int = 1
    bill: Amount | None = None
    key_id: str | None = None
    instance: str | None = None
    late: bool = False
    at: datetime


class Ledger(Document):
    """`spent` and `reserved` are the sums of the entries' `amount` and `reserved`."""

    job: str
    unit: str
    budget: Amount
    spent: Amount
    reserved: Amount
    entries: list[LedgerEntry]


class BatchSummary(Document):
    """`counts` has every status. `spent` is null where the jobs count in different units.

    `submissions` is how many jobs a provider has been given for it so far.
    """

    id: str
    name: str | None
    size: int
    counts: dict[str, int]
    spent: Amount | None
    spent_by_unit: dict[str, Amount]
    submissions: int = 0
    created_at: datetime

    @property
    def ended(self) -> bool:
        return sum(self.counts[status] for status in ENDED) == self.size


class Batch(BatchSummary):
    """`job_ids` are in the order submitted."""

    job_ids: list[str]


class Bill(Document):
    """What some jobs on one backend are expected to cost, as a batch and each alone.

    Only on hardware do they share submissions. `budget` is the most that they may spend.
    """

    backend: str
    unit: str
    jobs: int
    budget: float
    cost: float
    submissions: float
    cost_alone: float
    submissions_alone: float


class BatchPlan(Document):
    """`bills` cover the `planned` jobs: each is planned at its first step."""

    batch: str
    size: int
    planned: int
    bills: list[Bill]


class Page(Document, Generic[Item]):
    """Newest first. Pass `next` as `cursor` for the following page; it is null on the last."""

    items: list[Item]
    next: str | None
