"""Checkpoints that format 0002 saved, with their stored policies, still resume and finish.

The file was written by that release, on a sampler that failed part-way. Never rewrite it.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler

import ipea

SAVED = json.loads(Path(__file__).with_name("checkpoints_0002.json").read_text())
# The two levels of X0 X1 + Y0 Y1 + Z0 Z1 + 0.5 Z0 that the state 01 holds, heaviest first.
ENERGIES = [-1 - 4.25**0.5, -1 + 4.25**0.5]


@pytest.mark.slow
@pytest.mark.parametrize("name", SAVED)
def test_a_released_checkpoint_finishes_from_its_counts(name):
    job, checkpoint = SAVED[name]["job"], SAVED[name]["checkpoint"]
    sampler = StatevectorSampler(seed=np.random.default_rng(0))
    run = ipea.run(job, sampler=sampler, resume=checkpoint)
    paid = [row["ones"] for counts in json.loads(checkpoint)["rounds"] for row in counts]
    assert [each.ones for each in run.iterations[: len(paid)]] == paid
    assert len(run.iterations) > len(paid)
    assert run.spent <= run.plan.budget
    if run.result.energy is None:
        assert run.result.phase == pytest.approx(0.3, abs=2**-6)
    else:
        low, high = run.result.energy.interval
        assert low < ENERGIES[0] < high
        assert "budget" in job or high - low < 5 * run.plan.energy.resolution
