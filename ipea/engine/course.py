"""What planning decided about a job, as it is stored."""

from functools import cached_property
from typing import Any

from ipea.core.amounts import exact
from ipea.core.task import Task
from ipea.documents.base import Amount, Document
from ipea.documents.plan import Plan


class Course(Document):
    """All that planning decided. With the seed and the rounds, it replays a job. Stored as JSON.

    `spendable` is the budget that was planned with: on hardware, the job's less the margin.
    """

    plan: Plan
    spendable: Amount
    max_shots: int
    policy: dict[str, Any] | None = None

    @cached_property
    def task(self) -> Task:
        return Task(
            per_shot=tuple(map(exact, self.plan.per_shot)),
            q=tuple(self.plan.q),
            budget=exact(self.spendable),
            target=self.plan.target,
            per_submission=exact(self.plan.per_submission),
            max_shots=self.max_shots,
        )
