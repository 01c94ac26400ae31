"""What a plan warns of before anything is spent."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.encodings.base import Encoding
from ipea.engine import advice
from ipea.engine.prepare import Experiment
from ipea.engine.state import computed_state
from ipea.planning.mixture import OUTVOTED
from ipea.strategies.auto import rivals
from ipea.strategies.base import Forecast, Strategy

# Below this, other eigenphases bend the votes more than a few extra shots make up for.
_EIGENSTATE_OVERLAP = 0.95
# A stated overlap may pass the computed one by this much, as when it is given to three places.
_ROUNDED_OVERLAP = 1e-3
# A vote whose lead is this many standard deviations is right 99% of the time.
_SIGMAS = 2.33


def reachable_bits(task: Task) -> int:
    """How many leading bits one round of the most shots allowed can read 99% of the time."""
    for k, q in enumerate(task.q, 1):
        contrast = 1 - q
        if contrast * math.sqrt(task.most_shots(1 << (k - 1))) < _SIGMAS * math.sqrt(
            1 - contrast**2
        ):
            return k - 1
    return task.bits


def signal_warnings(task: Task, strategy: Strategy) -> list[Notice]:
    reachable = reachable_bits(task)
    if reachable == task.bits:
        return []
    message = (
        f"Bit {reachable + 1} carries no usable signal (q = {task.q[reachable]:.4g}): "
        f"voting can read {reachable} of the {task.bits} bits here. "
    )
    if not strategy.votes:
        message += "The rest of the precision has to come from many shots of shallower circuits."
    else:
        message += "Ask for fewer bits, or see how far the auto strategy's plan gets."
    return [Notice(code="no_signal", message=message)]


def forecast_warnings(task: Task, strategy: Strategy, forecast: Forecast) -> list[Notice]:
    """The strategy's own, with the cure where that is another strategy."""
    if task.target is None:
        return list(forecast.warnings)
    if not forecast.reached:
        cure = _cure(task, task.target) if _suffers_from_mixture(task, strategy) else ""
        return [
            notice.model_copy(update={"message": f"{notice.message} {cure}"})
            if cure and notice.code == "target_unreachable"
            else notice
            for notice in forecast.warnings
        ]
    # The margin lets pass a plan that meets its target exactly, but for rounding.
    allowed = (1 - task.target) * (1 + 1e-9)
    if strategy.aim != "every_bit" or forecast.outside_tolerance <= allowed:
        return list(forecast.warnings)
    message = (
        f"The target {task.target} is for a phase of exactly {task.bits} bits. A real phase lies "
        f"between two answers, and lands within 2^-{task.bits} with probability "
        f"{1 - forecast.outside_tolerance:.4g}. To aim at that, use {_choices(task)}."
    )
    return [*forecast.warnings, Notice(code="real_phase", message=message)]


def problem_warnings(experiment: Experiment, task: Task, strategy: Strategy) -> list[Notice]:
    """These bear on the answer too, so the result repeats them."""
    if experiment.encoding is None:
        return []
    found = [*experiment.encoding.problem.warnings, *experiment.encoding.warnings]
    found += [*_state_warnings(task, strategy), *_ground_state_warnings(experiment.encoding, task)]
    return list({notice.message: notice for notice in found}.values())


def _ground_state_warnings(encoding: Encoding, task: Task) -> Iterator[Notice]:
    if not encoding.problem.ground_state_expected or task.state.level == "lowest":
        return
    heaviest, lowest = (computed_state(encoding, level).overlap for level in ("heaviest", "lowest"))
    if lowest < heaviest:
        message = (
            f"The answer is an excited level, of weight {heaviest:.3g}; a lower one has weight "
            f'{lowest:.3g}. For the ground state, set "level": "lowest" in the problem.'
        )
        yield Notice(code="not_ground_state", message=message)


def _state_warnings(task: Task, strategy: Strategy) -> Iterator[Notice]:
    state = task.state
    if state.source == "presumed":
        message = (
            "The state's overlap is unknown, as the problem is too large to compute it. The plan "
            "presumes an eigenstate, and its probabilities hold only for one. Give "
            "problem.overlap, a lower bound on the wanted level's weight."
        )
        yield Notice(code="state_unchecked", message=message)
    elif state.weights and state.overlap > state.weights[0] + _ROUNDED_OVERLAP:
        message = (
            f"problem.overlap is {state.overlap:.4g}, but no level has more weight than "
            f"{state.weights[0]:.4g}, so the plan's probabilities do not hold. Lower it, or leave "
            "it out."
        )
        yield Notice(code="overlap_overstated", message=message)
    if _suffers_from_mixture(task, strategy):
        effect = (
            "Its other levels may outvote the wanted one, however many the shots. Prepare a closer "
            f"state, or use {_choices(task)}."
            if state.overlap <= OUTVOTED
            else "The plan counts its other levels at their worst; a closer state would cost less."
        )
        message = f"The state is no eigenstate: its {state.source} overlap is {state.overlap:.3f}."
        yield Notice(code="not_eigenstate", message=f"{message} {effect}")


def _suffers_from_mixture(task: Task, strategy: Strategy) -> bool:
    return task.state.overlap < _EIGENSTATE_OVERLAP and _bit_by_bit(strategy)


def _bit_by_bit(strategy: Strategy) -> bool:
    """Whether it settles one level's bits in turn, at the powers of two."""
    return strategy.votes or (strategy.adaptive and strategy.aim != "every_level")


def _choices(task: Task) -> str:
    """The strategies that aim at a real phase and suit the state, unweighed so as to be quick."""
    outvoted = task.state.overlap <= OUTVOTED
    names = [each.name for each in rivals(task) if not (outvoted and _bit_by_bit(each))]
    return '"strategy": "auto"' + (f", which picks from {', '.join(names)}" if names else "")


def _cure(task: Task, target: float) -> str:
    others = [each for each in rivals(task) if not _bit_by_bit(each)]
    found = advice.cheapest(replace(task, budget=None), target, others)
    if found is None:
        return ""
    cost = found.expected_cost[found.strategy]
    return f'"strategy": "{found.strategy}" reaches it from this state, for about {cost:.4g}.'
