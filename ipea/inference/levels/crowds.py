"""Many light levels close together, as a molecule has, can pass for a heavy one, or hide one."""

from dataclasses import dataclass

import numpy as np

from ipea.inference.levels.fit import Fit
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.signal import Floats, around

# Where a band's lumps lie, as shares of its fade.
_LUMPS = np.linspace(-0.6, 0.6, 6)
# The fades of the crowds about a level, times the deepest power.
_CROWDS = (8, 48)
# The odds that a wanted level is inside a heavy band, against anywhere else on the circle.
_INSIDE = 6.0


@dataclass(frozen=True, slots=True)
class Crowds:
    """`fit` has bands of no weight wherever light levels may crowd unseen: across each band, as a
    real one is not smooth, and about each heavy level, which a crowd makes look heavier.

    Those bands explain whatever low powers show there, so `favour` puts back what low powers
    prove: that there is much weight about each of `centres`.
    """

    fit: Fit
    centres: Floats
    widths: Floats

    @classmethod
    def of(cls, found: Fit, prior: Prior) -> "Crowds":
        unlocated = 1 - found.weight[found.fade == 0].sum()
        crowded = prior.diffuse and min(unlocated, prior.spare) > 0.8 * prior.least
        crowds = [each / found.signal.deepest for each in _CROWDS if crowded]
        crowds = [fade for fade in crowds if fade < 0.3]
        heavy = []
        for phase, weight, fade in zip(found.phase, found.weight, found.fade, strict=True):
            for offset in _LUMPS if fade else ():
                found = found.with_peak(phase + offset * fade, 0.0, fade / 2)
            if weight > prior.least / 2:
                for crowd in () if fade else crowds:
                    found = found.with_peak(phase, 0.0, crowd)
                if width := 0.35 * (fade or max(crowds, default=0)):
                    heavy.append((phase, width))
        return cls(found, *np.reshape(heavy, (-1, 2)).T)

    def favour(self, cells: Floats) -> Floats:
        """The logarithm of a level's prior density at each cell."""
        if not self.centres.size:
            return np.zeros(len(cells))
        apart = around(cells - self.centres[:, None]) / self.widths[:, None]
        bells = np.exp(-np.minimum(apart**2, 100).astype(np.float32) / 2)
        favour: Floats = np.log1p(_INSIDE / (np.sqrt(2 * np.pi) * self.widths) @ bells)
        return favour
