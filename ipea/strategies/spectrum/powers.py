"""The powers that a job may run: a fixed, irregular sample of each octave."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ipea.core.seeds import derive_seed
from ipea.core.task import Task
from ipea.inference.levels.signal import Floats, Ints, contrasts

# More powers average other levels out better, and are more circuits to build.
PER_OCTAVE = 24


@dataclass(frozen=True, slots=True)
class Powers:
    """In rising order. Octave 0 is the power 1, and octave k those above 2^(k-1), up to 2^k."""

    power: Floats
    price: Floats
    contrast: Floats
    octave: Ints

    def mean(self, values: Floats) -> Floats:
        """By octave."""
        return np.bincount(self.octave, values) / np.bincount(self.octave)


@lru_cache(maxsize=64)
def powers_for(task: Task, per_octave: int) -> Powers:
    """The same for every job, so that a simulator's or a device's circuits are built once."""
    rows = [(1, 0)]
    for octave in range(1, task.bits):
        below = 1 << (octave - 1)
        count = min(per_octave, below)
        for part in range(count):
            # Evenly spaced powers would make phases look alike at a regular distance.
            start, end = below * part // count, below * (part + 1) // count
            rows.append(
                (below + 1 + start + derive_seed(octave, "power", part) % (end - start), octave)
            )
    power, octave = np.array(rows).T
    price = np.array([float(task.shot_price(int(each))) for each in power])
    return Powers(power.astype(float), price, contrasts(task, power), octave)
