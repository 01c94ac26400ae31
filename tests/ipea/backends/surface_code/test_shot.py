"""The surface code's formulas, against answers recorded from Microsoft's estimator."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

from ipea.backends.surface_code.designs import Designs, factories_of
from ipea.backends.surface_code.shot import LogicalCounts, shot_of, t_per_rotation_for, tile_error
from ipea.spec.options import FactorySpec, MachineSpec

ESTIMATES = json.loads(Path(__file__).with_name("qdk.json").read_text())["estimates"]
MENUS = json.loads((Path(__file__).parents[2] / "planning" / "menus.json").read_text())["menus"]


@pytest.mark.parametrize("known", ESTIMATES)
def test_the_estimator_agrees(known):
    counts, factory = LogicalCounts(*known["counts"]), FactorySpec(**known["factory"])
    machine, distance = MachineSpec(physical_error=known["physical_error"]), known["distance"]
    # It allows each source of faults a third of its budget.
    third = known["budget"] / 3
    t = t_per_rotation_for(machine, third / counts.rotations)
    shot = shot_of(counts, machine, factory, distance, t, known["copies"])
    assert (counts.tiles, t, shot.qubits) == (
        known["tiles"],
        known["t_per_rotation"],
        known["qubits"],
    )
    # It never takes a distance for fewer steps than the next smaller one could last, and idles.
    outlasting = third // (counts.tiles * tile_error(machine, distance - 2)) + 1
    steps = max(shot.steps, outlasting)
    assert steps * distance * machine.cycle_time == pytest.approx(known["nanoseconds"] / 1e9)
    assert tile_error(machine, distance) == pytest.approx(known["tile_error"], rel=1e-9, abs=0)
    assert shot.state_faults / factory.error == pytest.approx(known["t_states"])
    assert max(shot.tile_faults, shot.state_faults, shot.rotation_faults) <= third


@pytest.mark.parametrize(
    ("menu", "qubits", "error"), [(MENUS[0], 5, 1e-3), (MENUS[1], 13, 1e-4), (MENUS[2], 5, 1e-4)]
)
def test_the_recorded_menus_have_the_same_noise(menu, qubits, error):
    machine = MachineSpec(physical_error=error)
    for option in itertools.chain(*menu["bits"]):
        factory = FactorySpec(**dict(zip(FactorySpec.model_fields, option["factory"], strict=True)))
        design = option["distance"], option["t_per_rotation"], option["copies"]
        shot = shot_of(LogicalCounts(qubits, option["rotations"]), machine, factory, *design)
        assert -math.expm1(-shot.faults) == pytest.approx(option["q"], rel=1e-5)


@pytest.mark.parametrize("cap", [None, 12_000])
@pytest.mark.parametrize("factories", ["distillation", "cultivation"])
def test_no_design_beats_the_menu(factories, cap):
    counts, machine = LogicalCounts(5, 25_153, 40), MachineSpec(factories=factories)
    menu = Designs.of(counts, machine).menu(cap)
    prices = np.array([float(design.qubit_seconds) for design in menu])
    faults = -np.log1p([-design.q for design in menu]) / 2
    assert max(design.qubits for design in menu) <= (cap or math.inf)
    for factory in factories_of(machine):
        d, t, c = np.meshgrid(np.arange(3, 41, 2), np.arange(1, 40), np.arange(1, 60))
        shot = shot_of(counts, machine, factory, d, t, c)
        usable = (shot.qubits <= (cap or math.inf)) & (shot.faults < 3) & (shot.faults > 1e-6)
        price = (shot.qubits * shot.steps * d * 4e-7)[usable]
        rival = np.searchsorted(prices, price * (1 + 1e-9)) - 1
        assert (rival >= 0).all()
        assert (faults[rival] <= shot.faults[usable] * 1.02).all()
