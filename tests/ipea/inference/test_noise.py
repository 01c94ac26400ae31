from fractions import Fraction

import numpy as np
import pytest

from ipea.core.task import Task
from ipea.inference.noise import NoiseModel

# A contrast of 0.99 for each use of U.
Q = tuple(1 - 0.99 ** (1 << k) for k in range(5))


@pytest.mark.parametrize("composed", [False, True])
def test_contrast_falls_exponentially_up_to_the_deepest_power_and_then_stays(composed):
    model = NoiseModel.of(Task((Fraction(1),) * 5, Q, composed=composed))
    powers = np.arange(1, 41).reshape(4, 10)
    for asked in (powers, powers.astype(float)):
        assert model.contrast(asked) == pytest.approx(0.99 ** np.minimum(powers, 16))
    assert {model: 1}[NoiseModel(Q, composed)]


def test_only_a_device_shifts_the_fringe_and_its_errors_grow_with_depth():
    stated, device, powers = NoiseModel(Q), NoiseModel(Q, on_device=True), [1, 4, 16]
    assert not stated.phase_error(powers).any()
    assert not stated.readout_error(powers).any()
    assert (device.contrast_error(powers) > stated.contrast_error(powers)).all()
    for error in (device.contrast_error, device.phase_error, device.readout_error):
        assert (np.diff(error(powers), prepend=0) > 0).all()


def test_a_fringe_that_is_gone_still_has_finite_errors():
    assert np.isfinite(NoiseModel((1.0,), on_device=True).contrast_error([1, 2**63])).all()
