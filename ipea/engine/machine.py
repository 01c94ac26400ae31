"""Sizing a fault-tolerant machine for a job, and what its plan says of that."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from ipea.backends.surface_code.backend import SurfaceCode, logical_counts
from ipea.backends.surface_code.designs import Design, Designs
from ipea.backends.surface_code.shot import LogicalCounts
from ipea.core.amounts import to_figures
from ipea.core.task import Task
from ipea.documents.base import Notice
from ipea.documents.machine import BitDesign, Factory, MachinePlan
from ipea.engine.prepare import Experiment
from ipea.errors import InputError
from ipea.planning.options.choice import Menus, Option, require_qubits
from ipea.spec.job import JobSpec, PlanSpec
from ipea.spec.options import MachineSpec
from ipea.strategies.base import Forecast

# All that a double holds, less the rounding errors of a sum.
_FIGURES = 14


@dataclass(frozen=True)
class Machine:
    """For each bit: its circuit, all its `designs`, and those `listed` as its options."""

    spec: MachineSpec
    counts: list[LogicalCounts]
    designs: list[Designs]
    listed: list[list[Design]]
    composed: bool

    @classmethod
    def of(cls, spec: PlanSpec, experiment: Experiment) -> Self | None:
        backend, encoding = experiment.backend, experiment.encoding
        if not isinstance(backend, SurfaceCode) or encoding is None:
            return None
        if isinstance(spec, JobSpec):
            backend.check_runnable(encoding)
        machine = spec.machine or MachineSpec()
        counts = [logical_counts(encoding, power) for power in encoding.powers_of_two]
        designs = [_designs(k, circuit, machine) for k, circuit in enumerate(counts, 1)]
        caps = {"machine.qubits": machine.qubits, "max_qubits": spec.max_qubits}
        cap, field = min(((n, name) for name, n in caps.items() if n), default=(None, ""))
        if cap is not None:
            require_qubits([each.fewest_qubits() for each in designs], cap, field)
        return cls(
            machine, counts, designs, [each.menu(cap) for each in designs], encoding.composed
        )

    @property
    def menus(self) -> Menus:
        return tuple(
            tuple(Option(i, design.qubit_seconds, design.q) for i, design in enumerate(menu))
            for menu in self.listed
        )

    def described(self, taken: Sequence[int], task: Task, forecast: Forecast) -> MachinePlan:
        designs = [menu[i] for menu, i in zip(self.listed, taken, strict=True)]
        shots = list(zip(forecast.shots, designs, strict=True))
        spent = float(forecast.cost) - float(task.per_submission) * forecast.rounds
        # A power between two powers of two is counted with the lower, but takes longer.
        stretch = spent / sum(n * float(design.qubit_seconds) for n, design in shots)
        return MachinePlan(
            physical_qubits=max(design.qubits for design in designs),
            seconds=to_figures(
                stretch * sum(n * float(design.seconds) for n, design in shots), _FIGURES
            ),
            qubit_seconds=to_figures(spent, _FIGURES),
            logical_qubits=self.counts[0].qubits,
            physical_error=self.spec.physical_error,
            cycle_time=self.spec.cycle_time,
            margin=self.spec.margin,
            bits=[
                _bit(k, counts, design)
                for k, (counts, design) in enumerate(zip(self.counts, designs, strict=True), 1)
            ],
        )

    def label(self) -> Notice:
        return Notice(
            code="simulated_machine",
            message="No such machine is run. Its size, time and q come from a model of the surface "
            f"code, with {self.spec.margin:g} times the faults that the model expects, and a job's "
            "counts are simulated with that q.",
        )


# About half a megabyte each. A sweep's jobs, and a plan's frontier, use them again.
@lru_cache(maxsize=32)
def _designs(k: int, counts: LogicalCounts, machine: MachineSpec) -> Designs:
    if machine.physical_error >= machine.threshold:
        message = f"must be below the threshold of {machine.threshold:g}, or no code corrects it"
        raise InputError("machine.physical_error", message)
    designs = Designs.of(counts, machine)
    if not len(designs.table):
        fewer = f"ask for {k - 1} bits or fewer, " if k > 1 else ""
        message = (
            f"a shot of bit {k} takes {counts.rotations + counts.t_gates:.3g} rotations and T "
            f"gates, which this machine turns to noise; {fewer}lower machine.physical_error, or "
            "use better machine.factories"
        )
        raise InputError("bits" if k > 1 else "machine", message, code="too_deep", max_bits=k - 1)
    return designs


def _bit(k: int, counts: LogicalCounts, design: Design) -> BitDesign:
    return BitDesign(
        k=k,
        rotations=counts.rotations,
        t_gates=counts.t_gates,
        distance=design.distance,
        t_per_rotation=design.t_per_rotation,
        factory=Factory(**design.factory.model_dump()),
        factories=design.copies,
        qubits=design.qubits,
        seconds=float(design.seconds),
    )
