"""The machines that could run one bit: a distance, T states a rotation, and factories."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ipea.backends.surface_code.factories import factories_of
from ipea.backends.surface_code.shot import (
    LogicalCounts,
    noise_of,
    shot_of,
    t_per_rotation_for,
    tile_error,
)
from ipea.core.amounts import exact
from ipea.spec.fields import MAX_AMOUNT
from ipea.spec.options import FactorySpec, MachineSpec

# Noisier than this, a vote takes millions of shots. Quieter, it is cheaper to vote.
NOISIEST, _QUIETEST = 0.999, 1e-7
_DISTANCES = np.arange(3, 200, 2)
# At most this many numbers of copies of a factory are tried. Published factories need fewer.
_COPIES = 48
# A dearer design is listed if it lowers the faults by this share. Less makes longer menus.
_WORTHWHILE = 0.01
_ROW = [
    (name, float) for name in ("factory", "distance", "t", "copies", "qubits", "cycles", "faults")
]


@dataclass(frozen=True, slots=True)
class Design:
    """`seconds` and `q` are those of one shot."""

    distance: int
    t_per_rotation: int
    factory: FactorySpec
    copies: int
    qubits: int
    seconds: Fraction
    q: float

    @property
    def qubit_seconds(self) -> Fraction:
        return self.qubits * self.seconds


@dataclass(frozen=True, slots=True, eq=False)
class Designs:
    """Every design for one circuit whose noise is in range, a row of `table` each."""

    machine: MachineSpec
    factories: tuple[FactorySpec, ...]
    table: NDArray[Any]

    @classmethod
    def of(cls, counts: LogicalCounts, machine: MachineSpec) -> Self:
        most, least = (-math.log1p(-q) / machine.margin for q in (NOISIEST, _QUIETEST))
        fewest, enough = (t_per_rotation_for(machine, x / counts.rotations) for x in (most, least))
        busy = float(counts.tiles * (counts.rotations * (fewest + 1) + counts.t_gates))
        faults = busy * tile_error(machine, _DISTANCES)
        useful = (faults < most) & (np.concatenate([[np.inf], faults[:-1]]) > least / 100)
        factories, tables = factories_of(machine), []
        for place, factory in enumerate(factories):
            # More copies than keep up with the shortest step would stand idle.
            top = math.ceil(factory.cycles / factory.states / _DISTANCES[useful].min(initial=199))
            copies = np.unique(np.geomspace(1, top + 1, _COPIES).round())
            grid = np.meshgrid(_DISTANCES[useful], np.arange(fewest, enough + 1), copies)
            d, t, c = (axis.ravel() for axis in grid)
            shot = shot_of(counts, machine, factory, d, t, c)
            table = np.rec.fromarrays(
                [np.full(len(d), place), d, t, c, shot.qubits, shot.steps * d, shot.faults],
                dtype=_ROW,
            )
            priced = shot.qubits * shot.steps * d * machine.cycle_time <= MAX_AMOUNT
            tables.append(table[(shot.faults < most) & priced])
        return cls(machine, factories, np.concatenate(tables))

    def fewest_qubits(self, q: float = NOISIEST) -> int:
        """Of the designs that are no noisier than `q`, or else of the quietest."""
        noise = noise_of(self.machine, self.table["faults"])
        return int(self.table["qubits"][noise <= max(q, noise.min())].min())

    def menu(self, max_qubits: int | None = None, by_time: bool = False) -> list[Design]:
        """Those worth choosing among, cheapest first: in qubit-seconds, or else in time."""
        table = self.table[self.table["qubits"] <= (max_qubits or math.inf)]
        price = table["cycles"] * (1 if by_time else table["qubits"])
        table = table[np.lexsort((table["qubits"], table["faults"], price))]
        safest = np.minimum.accumulate(table["faults"])
        grade = np.floor(np.log(np.maximum(safest, 1e-300)) / _WORTHWHILE)
        return [self._design(row) for row in table[np.diff(grade, prepend=np.inf) < 0]]

    def _design(self, row: Any) -> Design:
        return Design(
            distance=int(row["distance"]),
            t_per_rotation=int(row["t"]),
            factory=self.factories[int(row["factory"])],
            copies=int(row["copies"]),
            qubits=int(row["qubits"]),
            seconds=int(row["cycles"]) * exact(self.machine.cycle_time),
            q=float(noise_of(self.machine, row["faults"])),
        )
