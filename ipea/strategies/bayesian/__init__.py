"""Choose each round's power, angle and size from the posterior, and stop when it is sure."""

from ipea.core.rounds import Circuit, History, Round, Verdict
from ipea.core.task import Task
from ipea.documents.plan import Shortfall
from ipea.strategies import shortfall
from ipea.strategies.base import Forecast, Policy, Strategy
from ipea.strategies.bayesian import play, tuning
from ipea.strategies.bayesian.shift import with_shift


class Bayesian(Strategy):
    name = "bayesian"
    summary = "Chooses each power and angle from the posterior, and stops when it is sure."
    adaptive = True
    max_bits = 32

    def check(self, task: Task) -> None:
        super().check(task)
        tuning.require_minimum_budget(task)

    def competes(self, task: Task) -> bool:
        return task.state.overlap >= tuning.LEAST_OVERLAP

    def forecast(self, task: Task) -> Forecast:
        self.check(task)
        return with_shift(task, tuning.forecast(task))

    def next_round(self, task: Task, policy: Policy, history: History) -> Round | Verdict | None:
        spendable = history.spendable_by_bit(task.bits)
        step = play.decide(task, policy, history.counts, spendable, history.seed)
        return (step,) if isinstance(step, Circuit) else step

    def shortfall(self, task: Task) -> Shortfall:
        return shortfall.with_fallback(self.forecast, task)
