"""Qubits against time: how fast machines of other sizes could do a plan's job."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ipea.backends.base import Backend
from ipea.core.task import Task
from ipea.documents.machine import FrontierPoint
from ipea.documents.plan import Plan
from ipea.engine.machine import Machine
from ipea.engine.options import search_for
from ipea.engine.prepare import Experiment
from ipea.planning.options.choice import Option, Search, choose_options
from ipea.planning.schedules import plan_schedule
from ipea.spec.job import PlanSpec
from ipea.strategies.registry import strategy_named

# Each size tried costs as much as a plan.
_SIZES = 7
# The smallest machine shown has this q. Votes outlast more, but in a time that dwarfs the rest.
_NOISIEST_SHOWN = 0.8
# A larger machine is shown if it saves this share of the time.
_WORTHWHILE = 0.01
_SUREST = 1 - 1e-12


def with_frontier(plan: Plan, spec: PlanSpec, backend: Backend, task: Task) -> Plan:
    """Sizes past the job's own limit on qubits are shown too, for what they would buy."""
    if plan.machine is None:
        return plan
    machine = Machine.of(spec, Experiment.of(spec, backend, plan))
    assert machine is not None
    search = search_for(strategy_named(plan.strategy))
    success = min(task.target or plan.expected.success, _SUREST)
    goal = replace(task, budget=None, target=success, shots=None, per_submission=Fraction(0))
    own = plan.machine.physical_qubits
    fastest = _fastest(machine, goal, search, None) if success > 0 else None
    points: list[FrontierPoint] = []
    if fastest is not None:
        smallest = max(each.fewest_qubits(_NOISIEST_SHOWN) for each in machine.designs)
        sizes = np.geomspace(smallest, max(fastest.physical_qubits, smallest), _SIZES)[:-1]
        found = [_fastest(machine, goal, search, cap) for cap in {own, *map(round, sizes)}]
        for point in sorted(filter(None, [*found, fastest]), key=_size_then_time):
            if not points or point.seconds < points[-1].seconds * (1 - _WORTHWHILE):
                points.append(point)
    described = plan.machine.model_copy(update={"frontier": points, "frontier_of": search})
    return plan.model_copy(update={"machine": described})


def _fastest(machine: Machine, goal: Task, search: Search, cap: int | None) -> FrontierPoint | None:
    listed = [each.menu(cap, by_time=True) for each in machine.designs]
    menus = tuple(tuple(Option(i, d.seconds, d.q) for i, d in enumerate(menu)) for menu in listed)
    chosen = choose_options(menus, goal, search)
    schedule = plan_schedule(chosen.task, search)
    if schedule.shortfall is not None:
        return None
    designs = [menu[i] for menu, i in zip(listed, chosen.options, strict=True)]
    spent = sum(n * design.qubit_seconds for n, design in zip(schedule.shots, designs, strict=True))
    return FrontierPoint(
        physical_qubits=max(design.qubits for design in designs),
        seconds=float(schedule.cost),
        qubit_seconds=float(spent),
    )


def _size_then_time(point: FrontierPoint) -> tuple[int, float]:
    return point.physical_qubits, point.seconds
