"""Jobs that hold Python objects, as the plain JSON that the service takes."""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Complex, Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from ipea.errors import InputError
from ipea.problems.files import ProblemFiles
from ipea.problems.limits import check_nesting, gate_limit
from ipea.problems.text import refuse, within

_LARGEST_WHOLE = 10**40
# The Qiskit classes that each field takes. Any other would be written out and then misread.
_TAKES = {
    "matrix": ("Operator",),
    "terms": ("SparsePauliOp", "SparseObservable", "Pauli", "Operator"),
    "unitary": ("QuantumCircuit", "Gate"),
    "state": ("Statevector", "QuantumCircuit"),
}


def to_plain(job: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the job with Qiskit, NumPy and other numeric objects written out as JSON.

    A circuit becomes OpenQASM 3 that states its whole global phase. Values are not checked: NaN
    stays NaN, for the spec to refuse. A problem's `{"file": NAME}` is read from the working
    folder, so a server must never call this on what it was sent.
    """
    plain = _plain(job, 0)
    if not isinstance(plain, dict):
        raise refuse("a job must be a mapping with named fields, such as problem and bits")
    return plain


def _plain(value: Any, depth: int) -> Any:
    if value is None or type(value) in (bool, int, float, str):
        return value
    check_nesting(depth, "lists and mappings")
    if isinstance(value, BaseModel):
        value = {name: field for name, field in value if name in value.model_fields_set}
    if isinstance(value, Mapping):
        return _fields(value, depth + 1)
    if isinstance(value, list | tuple | range):
        return [_part(f"[{at}]", item, depth + 1) for at, item in enumerate(value)]
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Decimal | Complex):
        return _number(value)
    if isinstance(value, np.ndarray | np.bool_):
        return _plain(value.tolist(), depth + 1)
    if _is_from_qiskit(value):
        return _plain(_from_qiskit(value), depth + 1)
    raise refuse(f"cannot be a {type(value).__name__}; pass text (such as its str), or a list")


def _fields(given: Mapping[Any, Any], depth: int) -> dict[str, Any]:
    for name, value in given.items():
        _check_class(name, value)
    if isinstance(given.get("problem"), Mapping):
        with within("problem"):
            given = {**given, "problem": ProblemFiles(Path()).resolve(given["problem"])}
    fields = {str(name): _part(str(name), value, depth) for name, value in given.items()}
    if _is_from_qiskit(given.get("terms")) and fields.get("qubit_order") == "left_to_right":
        raise InputError("qubit_order", "must be qiskit, or left out, for a Qiskit operator")
    return fields


def _check_class(field: Any, value: Any) -> None:
    if field not in _TAKES or not _is_from_qiskit(value):
        return
    classes = {kind.__name__ for kind in type(value).__mro__}
    if classes.isdisjoint(_TAKES[field]):
        homes = [name for name, takes in _TAKES.items() if not classes.isdisjoint(takes)]
        message = f"takes Qiskit's {' or '.join(_TAKES[field])}, not {type(value).__name__}"
        raise InputError(field, f"{message}, which goes in {homes[0]}" if homes else message)


def _part(place: str, value: Any, depth: int) -> Any:
    try:
        return _plain(value, depth)
    except InputError as error:
        path = error.under(place).field.replace(".[", "[")
        raise InputError(path, error.message, code=error.code, **error.details) from None


def _number(value: Any) -> Any:
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Decimal) and value.is_nan():
        return math.nan
    if not isinstance(value, Real | Decimal):
        return [float(value.real), float(value.imag)] if value.imag else float(value.real)
    if isinstance(value, float | np.floating):
        return float(value)
    exact: Any = value
    if not -_LARGEST_WHOLE < exact < _LARGEST_WHOLE:
        return math.inf if exact > 0 else -math.inf
    return int(exact) if exact == int(exact) else float(exact)


def _is_from_qiskit(value: object) -> bool:
    # The classes of Qiskit's shared gates, such as TGate(), have None for a module.
    return any(str(kind.__module__).startswith("qiskit.") for kind in type(value).__mro__)


def _from_qiskit(value: Any) -> Any:
    # Qiskit is already loaded, since the object is one of its own.
    from qiskit import QuantumCircuit, quantum_info
    from qiskit.circuit import Gate

    from ipea.problems.qasm.gates import alone

    if isinstance(value, Gate):
        value = alone(value)
    if isinstance(value, QuantumCircuit):
        return _to_qasm(value)
    if isinstance(value, quantum_info.Operator | quantum_info.Statevector):
        return value.data
    if isinstance(value, quantum_info.SparseObservable):
        value = quantum_info.SparsePauliOp.from_sparse_observable(value)
    if isinstance(value, quantum_info.Pauli | quantum_info.SparsePauliOp):
        operator = quantum_info.SparsePauliOp(value)
        _check_bound(operator)
        return [[label, complex(coefficient)] for label, coefficient in operator.to_list()]
    raise refuse(
        f"cannot be a {type(value).__name__}; pass a QuantumCircuit, SparsePauliOp, Operator "
        "or Statevector"
    )


def _check_bound(value: Any) -> None:
    if names := sorted(parameter.name for parameter in value.parameters):
        message = f"has free parameters ({', '.join(names[:5])}); bind them with assign_parameters"
        raise refuse(message, "free_parameter")


def _check_unmoved(circuit: Any) -> None:
    """Refuse a transpiled circuit, as the job may number its qubits as before or as after."""
    if (layout := circuit.layout) is None:
        return
    for places in (layout.initial_index_layout(), layout.final_index_layout(filter_ancillas=False)):
        if places != sorted(places):
            raise refuse(
                "was transpiled, which moved its qubits or dropped its swaps; pass the circuit as "
                "it was before, or QuantumCircuit(c.num_qubits).compose(c) to run it as it stands",
                "transpiled",
            )


def _to_qasm(circuit: Any) -> str:
    """Qiskit's own export drops global phases, and rounds angles that are near fractions of π."""
    from ipea.problems.qasm.gates import PHASE, flatten
    from ipea.problems.qasm.reader import QISKIT_GATES

    _check_bound(circuit)
    _check_unmoved(circuit)
    gates_left = gate_limit()
    lines = [
        "OPENQASM 3.0;",
        'include "stdgates.inc";',
        QISKIT_GATES,
        f"qubit[{circuit.num_qubits}] q;",
    ]
    phases = []
    for op in flatten(circuit):
        if op.name == PHASE:
            phases.append(op.angles[0])
            continue
        gates_left.spend(1)
        angles = f"({', '.join(map(repr, op.angles))})" if op.angles else ""
        lines.append(f"{op.name}{angles} {', '.join(f'q[{qubit}]' for qubit in op.qubits)};")
    if phase := math.fsum(phases):
        lines.append(f"gphase({phase!r});")
    return "\n".join(lines) + "\n"
