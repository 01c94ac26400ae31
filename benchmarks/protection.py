"""What choosing protection together with shots gains, by the surface-code model.

Each job lands within 2^-L of 99% of real phases, from an eigenstate that is prepared free. L is
the fewest bits that resolve 1.6e-3. The plans count twice the modelled faults. The machines that
are sized for a 1% error budget get no such margin, which favours them.
"""

import itertools
import math
import statistics
import time
from functools import cache

import numpy as np

import ipea
from ipea.backends.catalogue import simulator
from ipea.backends.surface_code.backend import logical_counts
from ipea.backends.surface_code.designs import Design, Designs, factories_of
from ipea.backends.surface_code.shot import LogicalCounts, noise_of, shot_of, t_per_rotation_for
from ipea.engine.encoding import Experiment
from ipea.planning import plan_options, plan_shots, tolerance_failure
from ipea.spec.job import PlanSpec
from ipea.spec.options import FactorySpec, MachineSpec

# A factory, the distance, T states a rotation, and the number of factories.
Settings = tuple[FactorySpec, int, int, int]

TARGET, ERROR_BUDGET = 0.99, 0.01
PHYSICAL_ERRORS = (1e-3, 1e-4)
BONDS = [["I" * i + "ZZ" + "I" * (6 - i), -1.0] for i in range(7)]
FIELD = [["I" * i + "X" + "I" * (7 - i), -0.5] for i in range(8)]
PROBLEMS = {
    "H2": ({"kind": "molecule", "geometry": "H 0 0 0; H 0 0 0.7414"}, 11),
    "LiH": ({"kind": "molecule", "geometry": "Li 0 0 0; H 0 0 1.45"}, 13),
    "Ising": ({"kind": "hamiltonian", "terms": BONDS + FIELD}, 14),
}


def job_of(name: str, bits: int, physical_error: float = 1e-3) -> dict[str, object]:
    return {
        "problem": PROBLEMS[name][0] | {"overlap": 1},
        "bits": bits,
        "target": TARGET,
        "strategy": "tolerance",
        "machine": {"physical_error": physical_error},
    }


@cache
def counts_of(name: str, bits: int) -> list[LogicalCounts]:
    spec = PlanSpec.read(job_of(name, bits))
    oracle = Experiment.of(spec, simulator(spec.backend)).encoding
    return [logical_counts(oracle, 1 << digit) for digit in range(bits)]


def on_one_machine(
    counts: list[LogicalCounts], machine: MachineSpec, design: Settings
) -> tuple[list[float], list[float]]:
    """Each bit's price and q, all on one factory, distance, T count and number of factories."""
    shots = [shot_of(circuit, machine, *design) for circuit in counts]
    prices = [float(s.qubits * s.steps * design[1] * machine.cycle_time) for s in shots]
    return prices, [float(noise_of(machine, shot.faults)) for shot in shots]


def with_equal_shots(counts: list[LogicalCounts], machine: MachineSpec, design: Settings) -> float:
    prices, q = on_one_machine(counts, machine.model_copy(update={"margin": 1}), design)
    odd = itertools.count(1, 2)
    return sum(prices) * next(n for n in odd if tolerance_failure([n] * len(q), q) <= 1 - TARGET)


def as_an_estimator_sizes(deepest: LogicalCounts, machine: MachineSpec) -> Settings:
    """A third of the error budget for each source of faults, and factories that keep up."""
    third = ERROR_BUDGET / 3
    t = t_per_rotation_for(machine, third / deepest.rotations)
    good = [f for f in factories_of(machine) if f.error * deepest.rotations * t <= third]
    factory = min(good, key=lambda f: f.qubits * f.cycles / f.states)
    for distance in itertools.count(3, 2):
        copies = math.ceil(t * factory.cycles / (factory.states * distance * (t + 1)))
        if shot_of(deepest, machine, factory, distance, t, copies).tile_faults <= third:
            return factory, distance, t, copies
    raise AssertionError


def settings_of(design: Design) -> Settings:
    return design.factory, design.distance, design.t_per_rotation, design.copies


def cheapest_within_budget(deepest: LogicalCounts, machine: MachineSpec) -> Settings:
    """A harder rival: any split of the error budget, and any number of factories."""
    allowed = noise_of(machine, ERROR_BUDGET)
    return settings_of(next(d for d in Designs.of(deepest, machine).menu() if d.q <= allowed))


def best_single_machine(counts: list[LogicalCounts], machine: MachineSpec) -> float:
    """Among the designs on the last three bits' menus, each with its best shots."""
    menus = [Designs.of(circuit, machine).menu() for circuit in counts[-3:]]
    rivals = [
        on_one_machine(counts, machine, d) for d in set(map(settings_of, itertools.chain(*menus)))
    ]
    best = math.inf
    for prices, q in sorted(rivals, key=lambda rival: rival[0][-1] / (1.001 - rival[1][-1]) ** 2):
        # Landing takes at least the shots that would read all but the last bit of an exact phase.
        if max(q) < 0.999 and plan_shots(prices[:-1], q[:-1], target=TARGET).cost < best:
            best = min(best, float(plan_shots(prices, q, target=TARGET, strategy="tolerance").cost))
    return best


def compare_costs() -> None:
    print("Qubit-seconds of the plan, and of the others as multiples of it")
    print("problem  error    qubits   seconds  qubit-seconds  1% budget  its cheapest  best single")
    rows = []
    for (name, (_, bits)), error in itertools.product(PROBLEMS.items(), PHYSICAL_ERRORS):
        counts, machine = counts_of(name, bits), MachineSpec(physical_error=error)
        own = ipea.plan(job_of(name, bits, error)).machine
        costs = (
            with_equal_shots(counts, machine, as_an_estimator_sizes(counts[-1], machine)),
            with_equal_shots(counts, machine, cheapest_within_budget(counts[-1], machine)),
            best_single_machine(counts, machine),
        )
        rows.append([cost / own.qubit_seconds for cost in costs])
        sizes = f"{own.physical_qubits:9,} {own.seconds:9.3g} {own.qubit_seconds:14.3g}"
        print(f"{name:7} {error:.0e} {sizes}", *(f"{ratio:12.2f}" for ratio in rows[-1]))
    for label, summary in (("least", min), ("median", statistics.median)):
        print(f"{label:48}", *(f"{summary(column):12.2f}" for column in zip(*rows, strict=True)))


def quietest_under(cap: int, counts: list[LogicalCounts], machine: MachineSpec) -> list[float]:
    """Each bit's least q on at most `cap` qubits."""
    menus = [Designs.of(circuit, machine).menu(cap) for circuit in counts]
    return [menu[-1].q if menu else 1.0 for menu in menus]


def count_extra_bits() -> None:
    print(
        "\nOn the smallest machine within the 1% budget: the bits that votes add to what it allows"
    )
    print("problem  error    qubits  bits  15 shots  101 shots")
    for (name, (_, bits)), error in itertools.product(PROBLEMS.items(), PHYSICAL_ERRORS):
        machine = MachineSpec(physical_error=error)
        allowed = noise_of(machine, ERROR_BUDGET)
        cap = Designs.of(counts_of(name, bits)[-1], machine).fewest_qubits(allowed)
        most = {"budget": bits, 15: bits, 101: bits}
        for more in itertools.count(bits + 1):
            q = quietest_under(cap, counts_of(name, more), machine)
            if max(q) == 1 or tolerance_failure([101] * more, q) > 1 - TARGET:
                break
            most[101] = more
            if tolerance_failure([15] * more, q) <= 1 - TARGET:
                most[15] = more
            if max(q) <= allowed:
                most["budget"] = more
        gained = (f"{most[shots] - most['budget']:+10}" for shots in (15, 101))
        print(f"{name:7} {error:.0e} {cap:9,} {most['budget']:5}", *gained)


def time_large_menus() -> None:
    print("\nCPU seconds for 20 bits with 200 unbeaten options each")
    rng = np.random.default_rng(0)
    size = np.sort(rng.uniform(1, 10, (20, 200)))
    options = np.dstack([size * 2.0 ** np.arange(20)[:, None], 0.6 / size**1.5])
    for strategy, goal in itertools.product(
        ("optimal", "tolerance"), ({"target": TARGET}, {"budget": 3e7})
    ):
        start = time.process_time()
        plan_options(options, strategy=strategy, **goal)
        print(f"{strategy:10} {next(iter(goal)):7} {time.process_time() - start:.2f}")


if __name__ == "__main__":
    compare_costs()
    count_extra_bits()
    time_large_menus()
