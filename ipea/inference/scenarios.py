"""A device's phase error as a function of decay, for callers that have no `NoiseModel`."""

import numpy as np

from ipea.inference.noise import Floats


def phase_error(loss: Floats) -> Floats:
    """The typical shift, in radians, of a device's fringe whose contrast is exp(-loss)."""
    return 0.02 + 0.1 * np.minimum(loss, 1.0)
