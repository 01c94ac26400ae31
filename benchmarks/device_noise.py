"""How true the q of a device is, against stock Aer on the very circuit that would be sent.

    python -m benchmarks.device_noise [--shots 400000]

The table gives the contrast, 1 - q. `stock` is the height of the fringe on
`AerSimulator.from_backend`, from shots at its noiseless peak and trough. `ours` is what a plan
uses. `fallback` is what it would use were the circuit too large to simulate. `bare` is the
product of the gates' and the readout's fidelities.
"""

import argparse
import cmath
from typing import Any
from unittest.mock import patch

from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeBrisbane, FakeTorino

from benchmarks.simulators import h2_step, oracle_for
from ipea.backends.device import Device
from ipea.core.rounds import Circuit
from ipea.problems.objects import to_plain

H2 = "0.2252 + 0.3435 Z0 - 0.4347 Z1 + 0.5716 Z0Z1 + 0.091 Y0Y1 + 0.091 X0X1"
CHAIN = "Z0 + 0.9 Z1 + 0.8 Z2 + 0.3 Z0Z1 + 0.3 Z1Z2 + 0.1 X0X1 + 0.1 X1X2"
STEP = {"kind": "circuit", "unitary": h2_step(), "state": "01", "synthesis": False}
CASES: list[tuple[str, dict[str, Any], tuple[int, ...]]] = [
    ("known phase", {"kind": "phase", "phase": 0.3}, (3,)),
    ("H2, synthesised", {"kind": "hamiltonian", "terms": H2, "state": "01"}, (1, 5)),
    ("3 spins, synthesised", {"kind": "hamiltonian", "terms": CHAIN, "state": "111"}, (1, 5)),
    ("H2 step, repeated", STEP, (1, 2, 3, 4, 5)),
]
ESTIMATES = ("ours", "fallback", "bare")


def compare(snapshot: Any, shots: int) -> list[dict[str, float]]:
    device, rows, circuits = Device(snapshot.target, 250e-6), [], []
    for name, problem, powers in CASES:
        job = to_plain({"problem": problem, "bits": 5, "budget": 1})
        oracle, twin = oracle_for(job), oracle_for(job)
        for k in powers:
            ideal, compiled = oracle.signal(2 ** (k - 1)), device.compile(oracle, 2 ** (k - 1))
            with patch("ipea.backends.device._MAX_WORK_FOR_Q", 0):
                fallback = device.compile(twin, 2 ** (k - 1))
            assert ideal is not None
            assert compiled.q is not None
            assert fallback.q is not None
            trough = cmath.phase(ideal) / (2 * cmath.pi)
            circuits += [
                device.circuit(oracle, Circuit.of_bit(k, trough + half, 1)) for half in (0, 0.5)
            ]
            bare = circuits[-1].estimate_fidelity(snapshot.target)
            row = {"ours": 1 - compiled.q, "fallback": 1 - fallback.q, "bare": bare}
            rows.append((f"{name:22}{k:2}{compiled.two_qubit_gates:7}", abs(ideal), row))
    result = (
        AerSimulator.from_backend(snapshot).run(circuits, shots=shots, seed_simulator=1).result()
    )
    print(f"\n{snapshot.name:22} k  gates     stock" + "".join(f"{n:>10}" for n in ESTIMATES))
    for index, (label, height, row) in enumerate(rows):
        low, high = (result.get_counts(2 * index + side).get("1", 0) / shots for side in (0, 1))
        row["stock"] = (high - low) / height
        print(label + "".join(f"{row[name]:10.3f}" for name in ("stock", *ESTIMATES)))
    return [row for _, _, row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=400_000)
    shots = parser.parse_args().shots
    rows = [row for snapshot in (FakeTorino, FakeBrisbane) for row in compare(snapshot(), shots)]
    print(f"\nEstimate less stock, {len(rows)} circuits (sampling error {(2 * shots) ** -0.5:.4f})")
    for name in ESTIMATES:
        errors = [row[name] - row["stock"] for row in rows]
        mean = sum(map(abs, errors)) / len(errors)
        print(f"  {name:9} from {min(errors):+.3f} to {max(errors):+.3f}, mean size {mean:.3f}")


if __name__ == "__main__":
    main()
