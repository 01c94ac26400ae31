"""What planning decided about a job, as it is stored."""

from typing import Any

from ipea.core.task import Task
from ipea.documents.base import Document
from ipea.documents.plan import Plan
from ipea.strategies.base import Strategy
from ipea.strategies.registry import strategy_named


class Course(Document):
    """With the seed and the rounds so far, it replays a job. Its JSON is a stored format.

    `plan` is for people; the strategy goes by `task` and `policy`. The task's budget is the one
    that was planned with: on hardware, the job's less the margin.
    """

    plan: Plan
    task: Task
    policy: dict[str, Any]

    @property
    def strategy(self) -> Strategy:
        return strategy_named(self.plan.strategy)
