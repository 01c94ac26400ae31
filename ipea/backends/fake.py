"""Aer with a snapshot of a real device's calibration."""

from dataclasses import replace

from qiskit_ibm_runtime import fake_provider

from ipea.backends import ibm
from ipea.backends.base import Compiled, Simulator
from ipea.backends.device import Device, routable
from ipea.backends.noise import simulation_work
from ipea.backends.refusals import check_depth, check_width
from ipea.circuits.oracle import Oracle
from ipea.circuits.recipes import Recipe, preparation_size
from ipea.core.rounds import Circuit
from ipea.documents.plan import Simulation

MAX_SIMULATED_QUBITS = 11
# Several seconds for one power, once routing has doubled or tripled the gates.
_MAX_WORK = 2**27


class Fake(Simulator):
    calibrated = True
    overhead_seconds = ibm.OVERHEAD_SECONDS

    def __init__(self, name: str) -> None:
        snapshot_class = "Fake" + name.removeprefix("fake_").title()
        snapshot = (
            getattr(fake_provider, snapshot_class, None)
            or getattr(fake_provider, f"{snapshot_class}V2")
        )()
        configuration = snapshot.configuration()
        self.name = name
        self.limits = replace(ibm.LIMITS, shots=configuration.max_shots, price=None)
        self.device = Device(snapshot.target, configuration.default_rep_delay)

    def check(self, oracle: Oracle) -> None:
        where = f"a noisy simulation of {self.name}"
        check_width(oracle, MAX_SIMULATED_QUBITS, where)
        self.device.check_width(oracle)
        width = oracle.problem.qubits + 1
        prepare = simulation_work(preparation_size(oracle), 1, width)

        def fits(recipe: Recipe) -> bool:
            work = prepare + simulation_work(recipe.gates, recipe.repeats, width)
            return routable(oracle, recipe) and work <= _MAX_WORK

        check_depth(oracle, fits, where)

    def simulation(self, oracle: Oracle) -> Simulation:
        description = "Each transpiled circuit runs on Aer, with the noise of the calibration."
        return Simulation(method="noisy_gates", description=description)

    def compile(self, oracle: Oracle, power: int) -> Compiled:
        return self.device.compile(oracle, power)

    def sample(self, oracle: Oracle, asked: Circuit, q: float, seed: int) -> int:
        return self.device.fringe(oracle, asked.power).sample(asked, seed)
