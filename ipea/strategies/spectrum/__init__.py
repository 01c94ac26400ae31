"""`spectrum`: every level of a mixture, from varied powers and the likelihood of all the counts."""

from ipea.core.rounds import History, Measured, Round, Verdict
from ipea.core.task import Task
from ipea.documents.plan import CurvePoint
from ipea.inference import Inference
from ipea.inference.levels import report
from ipea.inference.levels.prior import TIE
from ipea.strategies.base import Forecast, Policy, Strategy
from ipea.strategies.spectrum import forecast, play
from ipea.strategies.spectrum.rules import Rules

# Above this overlap the strategies for one level are cheaper.
_PURE = 0.97


class Spectrum(Strategy):
    name = "spectrum"
    summary = "Finds every eigenphase whose weight is at least problem.overlap, with its weight."
    aim = "every_level"
    adaptive = True
    max_bits = 32

    def check(self, task: Task) -> None:
        super().check(task)
        forecast.check(task)

    def competes(self, task: Task) -> bool:
        state = task.state
        return state.level == "lowest" or (state.source != "presumed" and state.overlap < _PURE)

    def insists(self, task: Task, *, reachable: bool) -> bool:
        """Where no level leads, a strategy for one level returns nothing of use."""
        state = task.state
        tied = len(state.weights) > 1 and state.weights[1] >= TIE * state.weights[0]
        heaviest = max(state.weights, default=state.overlap)
        return tied or (state.source != "presumed" and heaviest <= (0.5 if reachable else 0.55))

    def curve(self, task: Task) -> tuple[str, list[CurvePoint]]:
        return self.name, forecast.curve(task)

    def forecast(self, task: Task) -> Forecast:
        self.check(task)
        return forecast.forecast(task)

    def next_round(self, task: Task, policy: Policy, history: History) -> Round | Verdict | None:
        return play.next_round(task, Rules.read(policy), history)

    def infer(self, task: Task, policy: Policy, counts: Measured, verdict: Verdict) -> Inference:
        return report(task, play.settled(task, Rules.read(policy), counts))
