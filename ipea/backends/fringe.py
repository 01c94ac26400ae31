"""How the chance of reading 1 depends on the feedback angle, and shots drawn from it."""

import cmath
from dataclasses import dataclass

import numpy as np

from ipea.core.rounds import Circuit


@dataclass(frozen=True, slots=True)
class Fringe:
    """A shot reads 1 with probability `mean` - Re(`signal`·exp(-2πi·feedback))/2.

    That form is exact for any state and noise, as the feedback is one rotation of one qubit. So a
    power is simulated once, whatever the number of rounds and shots.
    """

    signal: complex
    mean: float = 0.5

    def chance(self, feedback: float) -> float:
        return self.mean - (self.signal * cmath.exp(-2j * cmath.pi * feedback)).real / 2

    def sample(self, asked: Circuit, seed: int) -> int:
        # Rounded, so that the last digits of one machine's linear algebra cannot change the draw.
        chance = min(max(round(self.chance(asked.feedback), 10), 0.0), 1.0)
        return int(np.random.default_rng(seed).binomial(asked.shots, chance))
