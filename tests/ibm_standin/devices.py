"""The stand-in's devices: recorded calibrations, and Aer without noise in place of the QPU."""

import hashlib
import json
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeTorino
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

DEVICES = {"ibm_manila": FakeManilaV2, "ibm_torino": FakeTorino}

_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Run:
    """What running a job gives. `result` is the body of its results route."""

    shots: int
    seconds: float = 0.0
    ones: int | None = None
    result: str = ""
    error: str | None = None
    circuits: int = 0
    options: dict | None = None


def configuration(name):
    return _recorded(name, DEVICES[name].conf_filename)


def properties(name):
    return _recorded(name, DEVICES[name].props_filename)


def run(name, params):
    """Runs an executor program. The counts depend on its circuits and shots alone."""
    with _one_at_a_time:
        program = ParamsModel.model_validate(params).quantum_program
        circuits, device = program.circuits.to_python(), _device(name)
        for circuit in circuits:
            if error := is_isa_circuit(circuit, device.target):
                return Run(program.shots, error=error)
        delay = device.configuration().default_rep_delay
        items = enumerate(zip(circuits, program.items, strict=True))
        reads = [_run_item(circuit, item, program.shots, place) for place, (circuit, item) in items]
        seconds = sum(
            (circuit.estimate_duration(device.target) + delay) * read["c"].size
            for circuit, read in zip(circuits, reads, strict=True)
        )
    tensors = [{name: CompressedTensorModel.from_numpy(a) for name, a in r.items()} for r in reads]
    result = QuantumProgramResultModel(
        data=[{"results": results, "metadata": {}} for results in tensors],
        metadata={"chunk_timing": []},
        passthrough_data=program.passthrough_data,
        semantic_role=program.semantic_role,
    )
    options = program.passthrough_data["post_processor"]["options"]
    ones = sum(int(read["c"].sum()) for read in reads)
    return Run(program.shots, seconds, ones, result.model_dump_json(), None, len(reads), options)


def _run_item(circuit, item, shots, place):
    """A twirled circuit is a template, with a recipe for drawing its angles and readout flips."""
    if item.item_type == "circuit":
        return {"c": _sample(circuit, shots, place).reshape(-1, 1)}
    samplex = item.samplex.to_samplex()
    samplex.finalize()
    drawn = samplex.sample({}, num_randomizations=item.shape[0], rng=place)
    bound = map(circuit.assign_parameters, drawn["parameter_values"])
    bits = np.array([_sample(each, shots, place).reshape(-1, 1) for each in bound])
    return {"c": bits, "measurement_flips.c": drawn["measurement_flips.c"]}


def _recorded(name, filename):
    text = Path(DEVICES[name].dirname, filename).read_text(encoding="utf-8")
    return json.loads(text) | {"backend_name": name}


@cache
def _device(name):
    return DEVICES[name]()


@cache
def _aer():
    return AerSimulator(method="statevector", max_parallel_threads=1)


def _sample(circuit, shots, place_in_job):
    steps = [step for step in circuit.data if step.name not in ("barrier", "delay")]
    active = sorted({circuit.find_bit(qubit).index for step in steps for qubit in step.qubits})
    place = {circuit.qubits[index]: i for i, index in enumerate(active)}
    small = QuantumCircuit(len(active), 1)
    digest = hashlib.blake2b(f"{shots}{'/' * place_in_job}".encode(), digest_size=4)
    for step in steps:
        qubits = [place[qubit] for qubit in step.qubits]
        small.append(step.operation, qubits, [0] * len(step.clbits), copy=False)
        digest.update(repr((step.name, qubits, [f"{p:.9f}" for p in step.params])).encode())
    seed = int.from_bytes(digest.digest())
    ones = _aer().run(small, shots=shots, seed_simulator=seed).result().get_counts().get("1", 0)
    return np.random.default_rng(seed).permutation(np.arange(shots) < ones)
