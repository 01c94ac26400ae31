"""Settling a job's prices and noise, where it has options to choose from."""

from dataclasses import dataclass, replace
from fractions import Fraction

from ipea.core.task import Task
from ipea.documents.plan import Plan
from ipea.engine.machine import Machine
from ipea.engine.prepare import Experiment
from ipea.errors import InputError
from ipea.planning.options import choice
from ipea.planning.options.choice import Menus, Search, Selection
from ipea.spec.job import PlanSpec
from ipea.spec.options import MACHINE_BACKEND
from ipea.strategies.base import Forecast, Strategy


def least_prices(spec: PlanSpec) -> tuple[Fraction, ...] | None:
    """Of each bit's cheapest option, if there are options. A machine's are not known yet."""
    if spec.options is None:
        return (Fraction(0),) * spec.least_bits if spec.backend == MACHINE_BACKEND else None
    menus = choice.menus_of(spec.options, spec.max_qubits)
    return tuple(min(option.per_shot for option in menu) for menu in menus)


@dataclass(frozen=True)
class Chosen:
    """A job's options, and those that it takes."""

    spec: PlanSpec
    menus: Menus
    search: Search
    selection: Selection
    machine: Machine | None

    @property
    def task(self) -> Task:
        return self.selection.task

    def added_to(self, plan: Plan, strategy: Strategy, forecast: Forecast) -> Plan:
        taken, warnings = self.selection.options, tuple(plan.warnings)
        more: dict[str, object] = {"options": list(taken)}
        if plan.gap is not None:
            # A mixture asks more of its votes than the search among options knows of.
            certified = self.task.state.overlap == 1
            more["gap"] = max(plan.gap, self.selection.gap) if certified else None
        if plan.shortfall is not None and _is_schedule(strategy):

            def needed(task: Task) -> Fraction | None:
                open_ended = strategy.forecast(task)
                return open_ended.budget if open_ended.reached else None

            shortfall = choice.joint_shortfall(self.menus, self.task, self.search, needed)
            more["shortfall"] = shortfall
            warnings = choice.restated(warnings, self.task, shortfall)
        if self.machine is not None:
            more["machine"] = self.machine.described(taken, self.task, forecast)
            warnings += (self.machine.label(),)
        if self.spec.options is not None:
            names = [menu[i].name for menu, i in zip(self.spec.options, taken, strict=True)]
            more["option_names"] = names if any(names) else None
        return plan.model_copy(update={**more, "warnings": list(warnings)})


def choose(spec: PlanSpec, experiment: Experiment, task: Task, strategy: Strategy) -> Chosen | None:
    """Each bit's option, or None for a job with nothing to choose.

    A strategy runs on the options that suit the best fixed schedule with the same aim.
    """
    machine = Machine.of(spec, experiment)
    if machine is not None:
        menus, task = machine.menus, replace(task, composed=machine.composed)
    elif spec.options is None:
        return None
    elif experiment.backend.unit is not None:
        raise InputError("options", f"{spec.backend} sets its own prices; leave them out")
    else:
        menus = choice.menus_of(spec.options, spec.max_qubits)
    search = search_for(strategy)
    selection = choice.choose_options(menus, task, search)
    if not _is_schedule(strategy) and task.target is not None and task.budget is not None:
        # It may reach the target for less than a fixed schedule, so the budget is left to it.
        thrifty = choice.choose_options(menus, replace(task, budget=None), search)
        if thrifty.task.cost([1] * task.bits) <= task.budget:
            selection = replace(thrifty, task=replace(thrifty.task, budget=task.budget))
    return Chosen(spec, menus, search, selection, machine)


def search_for(strategy: Strategy) -> Search:
    return "optimal" if strategy.aim == "every_bit" else "tolerance"


def _is_schedule(strategy: Strategy) -> bool:
    return strategy.votes and not strategy.adaptive
