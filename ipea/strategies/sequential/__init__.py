"""Vote on each bit in rounds, stop once the lead is enough, and carry the savings forward.

docs/strategies.md describes the method.
"""

from ipea.core.rounds import Circuit, History, Round, Verdict
from ipea.core.task import Task
from ipea.documents.plan import Shortfall
from ipea.planning.mixture import OUTVOTED
from ipea.planning.schedules import require_minimum_budget
from ipea.strategies import shortfall
from ipea.strategies.base import Forecast, Policy, Strategy
from ipea.strategies.sequential import play, promise


class Sequential(Strategy):
    name = "sequential"
    summary = "Stops measuring a bit once its vote is decided."
    votes = True
    adaptive = True

    def check(self, task: Task) -> None:
        super().check(task)
        require_minimum_budget(task)

    def competes(self, task: Task) -> bool:
        return task.state.overlap > OUTVOTED

    def forecast(self, task: Task) -> Forecast:
        return promise.forecast(task)

    def next_round(self, task: Task, policy: Policy, history: History) -> Round | Verdict | None:
        spendable = history.spendable_by_bit(task.bits)
        step = play.decide(task, policy, history.counts, spendable, history.seed)
        return (step,) if isinstance(step, Circuit) else step

    def shortfall(self, task: Task) -> Shortfall:
        return shortfall.with_fallback(self.forecast, task)
