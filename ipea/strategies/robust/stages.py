"""The answer: the peak of the counts' likelihood, found from coarse to fine.

Each power r is measured in two bases, which gives a noisy reading z of exp(2πi·r·φ). With normal
errors the log-likelihood is the Fourier sum S(φ) = Σ weight · Re(z · exp(-2πi·r·φ)). Unlike the
binomial one it is linear in the counts, so no wrong q or other level can rule a phase out.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ipea.inference.scenarios import Floats

# Each stage may err by a quarter of what the one before may, and searches all that that one left.
ZOOM = 4
# A stage reads the powers that turn this often across its allowed error. More would let deep
# powers mend more of the shallow ones' errors, on a longer grid.
TURNS = 1.5
# Grid points to an allowed error. The half puts the limit between two of them.
STEPS = 12.5


def allowed_errors(bits: int) -> Floats:
    """How far each stage may be off, in turns, finest first. The last searches the whole circle."""
    return 2.0**-bits * ZOOM ** np.arange(max(1, (bits - 1) // 2), dtype=float)


def peak(powers: Sequence[int], readings: NDArray[np.complex128], bits: int) -> float:
    """The phase at which the Fourier sum of the weighted `readings` is highest."""
    rates = np.array(powers, dtype=float)
    errors = allowed_errors(bits)
    # Whole numbers of 2^-64 turns, so that power · phase is exact at any depth.
    centre, reach = 0, 0.5
    for error in (*errors[::-1], errors[0] / 64):
        offsets = np.linspace(-reach, reach, 257)
        read = rates * error <= TURNS
        turned = np.array([power * centre % 2**64 / 2**64 for power in powers])
        waves = np.exp(-2j * np.pi * (turned[read] + np.outer(offsets, rates[read])))
        centre += round(offsets[np.argmax((waves @ readings[read]).real)] * 2**64)
        # A little over, in case the peak is pulled outwards; the last pass only polishes.
        reach = 1.1 * error if error > errors[0] else reach / 128
    return centre % 2**64 / 2**64
