"""How fast `aer` and `fake_torino` are beside their peers, and how time grows with the power.

    python -m benchmarks.simulators

Times are process CPU seconds. Ours are always for a problem not seen before, so they include
reading, planning, building and transpiling. Imports are outside all timings.
"""

import itertools
import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import IterativePhaseEstimation
from qiskit_ibm_runtime.fake_provider import FakeTorino

import ipea
from ipea.backends.catalogue import simulator
from ipea.backends.fake import Fake
from ipea.core.rounds import Circuit
from ipea.encodings.base import Encoding
from ipea.encodings.registry import encode
from ipea.problems.objects import to_plain
from ipea.problems.reading import read_problem
from ipea.spec.job import JobSpec

BITS, SHOTS = 12, 1024
_unseen = itertools.count(1)


def h2_step(duration: float = 1.0) -> QuantumCircuit:
    """One Trotter step of two-qubit H2 at 0.75 Å (O'Malley et al. 2016), without its constant."""
    step = QuantumCircuit(2)
    step.rz(2 * 0.3435 * duration, 0)
    step.rz(2 * -0.4347 * duration, 1)
    step.rzz(2 * 0.5716 * duration, 0, 1)
    step.ryy(2 * 0.091 * duration, 0, 1)
    step.rxx(2 * 0.091 * duration, 0, 1)
    return step


def unseen_job(bits: int = BITS, *, synthesis: bool = True) -> dict[str, Any]:
    """The peer's task as a job, changed in a far digit each time so that no cache can help."""
    step = h2_step(1 + 1e-12 * next(_unseen))
    problem = {"kind": "circuit", "unitary": step, "state": "01", "synthesis": synthesis}
    manual = {"strategy": "manual", "shots": SHOTS, "budget": SHOTS * 2**bits}
    return to_plain({"problem": problem, "bits": bits, "backend": "aer", "seed": 1, **manual})


def oracle_for(job: dict[str, Any]) -> Encoding:
    spec = JobSpec.read(job)
    return encode(read_problem(spec.problem, spec.bits), spec.bits)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    started = time.process_time()
    outcome = work(*arguments)
    return time.process_time() - started, outcome


def peers(bits: int) -> dict[str, IterativePhaseEstimation]:
    """qiskit-algorithms on each sampler that it can use here."""
    on_aer = {
        f"Aer's SamplerV2, transpiled at level {level}": IterativePhaseEstimation(
            bits,
            SamplerV2(default_shots=SHOTS, seed=1),
            transpiler=generate_preset_pass_manager(level, AerSimulator()),
        )
        for level in (0, 1, 2)
    }
    plain = IterativePhaseEstimation(bits, StatevectorSampler(default_shots=SHOTS, seed=1))
    return {**on_aer, "StatevectorSampler": plain}


def fastest_peer(bits: int = BITS) -> tuple[str, float, float]:
    """The name, CPU seconds and phase of qiskit-algorithms on its fastest sampler.

    The samplers race at three bits fewer; only the winner does the whole task.
    """
    start = QuantumCircuit(2)
    start.x(0)
    for peer in peers(1).values():
        peer.estimate(h2_step(), start)
    heats = {
        name: timed(one.estimate, h2_step(), start)[0] for name, one in peers(bits - 3).items()
    }
    name = min(heats, key=heats.__getitem__)
    seconds, result = timed(peers(bits)[name].estimate, h2_step(), start)
    return name, seconds, result.phase


def against_qiskit_algorithms() -> None:
    name, theirs, phase = fastest_peer()
    print(f"One H2 step, {BITS} bits, {SHOTS} shots a bit")
    print(f"  qiskit-algorithms ({name}): {theirs:.2f} s, phase {phase:.6f}")
    ipea.run(unseen_job())
    for synthesis in (True, False):
        runs = [timed(ipea.run, unseen_job(synthesis=synthesis)) for _ in range(5)]
        ours = statistics.median(seconds for seconds, _ in runs)
        print(
            f"  aer, synthesis {'on' if synthesis else 'off'}: {ours:.3f} s, "
            f"phase {runs[0][1].result.phase:.6f}, {theirs / ours:.0f} times faster"
        )


def against_stock_aer(k: int = 5, shots: int = 100_000) -> None:
    fake, stock = simulator("fake_torino"), AerSimulator.from_backend(FakeTorino())
    assert isinstance(fake, Fake)
    asked = Circuit.of_bit(k, 0.1, SHOTS)

    def iterations(oracle: Encoding) -> list[int]:
        return [
            fake.sample(oracle, Circuit.of_bit(j, 0.1, SHOTS), 0, 1) for j in range(1, BITS + 1)
        ]

    iterations(oracle := oracle_for(unseen_job()))
    circuit = fake.device.circuit(oracle, asked)
    counts = stock.run(circuit, shots=shots, seed_simulator=1).result().get_counts()
    theirs, _ = timed(lambda: stock.run(circuit, shots=SHOTS).result())
    print(f"An iteration on fake_torino ({circuit.num_nonlocal_gates()} CZ at k = {k})")
    print(f"  AerSimulator.from_backend, given the transpiled circuit: {theirs:.2f} s")
    trials: dict[str, Callable[[Encoding], float]] = {
        "the first of a job, which also chooses the qubits": lambda fresh: timed(
            fake.sample, fresh, asked, 0, 1
        )[0],
        f"the mean over a job of {BITS} bits": lambda fresh: timed(iterations, fresh)[0] / BITS,
    }
    for name, trial in trials.items():
        ours = statistics.median(trial(oracle_for(unseen_job())) for _ in range(5))
        print(
            f"  ours, transpiling included, {name}: {ours:.3f} s, {theirs / ours:.0f} times faster"
        )
    chance = fake.device.fringe(oracle, 2 ** (k - 1)).chance(asked.feedback)
    print(
        f"  chance of 1: ours {chance:.4f}, stock {counts['1'] / shots:.4f} "
        f"± {(chance * (1 - chance) / shots) ** 0.5:.4f}"
    )


def against_the_power() -> None:
    print("One iteration with synthesis off: milliseconds, and peak KiB allocated by Python")
    for name in ("aer", "fake_torino"):
        cells = []
        for k in (2, 10, 20, 30, 40):
            first, second = (oracle_for(unseen_job(k, synthesis=False)) for _ in range(2))
            seconds, _ = timed(simulator(name).sample, first, Circuit.of_bit(k, 0.1, SHOTS), 0, 1)
            tracemalloc.start()
            simulator(name).sample(second, Circuit.of_bit(k, 0.1, SHOTS), 0, 1)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            cells.append(f"k={k}: {1000 * seconds:4.0f} ms {peak // 1024:4d} KiB")
        print(f"  {name:12}", " | ".join(cells))


def main() -> None:
    against_qiskit_algorithms()
    against_stock_aer()
    against_the_power()


if __name__ == "__main__":
    main()
