"""The gates that a text may use without defining them: Qiskit's, and those of other SDKs."""

import math
from collections.abc import Callable

from ipea.problems.qasm.expansion import Gate
from ipea.problems.qasm.gates import MEASURE, PHASE, SIGNATURES, Op
from ipea.problems.qasm.syntax import Parser

_QISKIT = {name: Gate(name, *signature) for name, signature in SIGNATURES.items()}


def _renamed(**names: str) -> dict[str, Gate]:
    return {alias: _QISKIT[name] for alias, name in names.items()}


def _phase_on(bits: str) -> Callable[[float], list[Op]]:
    x_gates = [Op("x", (), (qubit,)) for qubit, bit in enumerate(bits) if bit == "0"]
    return lambda angle: [*x_gates, Op("cp", (angle,), (0, 1)), *x_gates]


def _pswap(angle: float) -> list[Op]:
    return [Op("swap", (), (0, 1)), Op("rzz", (angle,), (0, 1)), Op(PHASE, (angle / 2,), ())]


def _gpi(axis: float) -> list[Op]:
    return [Op("r", (math.pi, axis), (0,)), Op(PHASE, (math.pi / 2,), ())]


def _molmer_sorensen(first: float, second: float, angle: float) -> list[Op]:
    before = [Op("rz", (-first,), (0,)), Op("rz", (-second,), (1,))]
    after = [Op("rz", (first,), (0,)), Op("rz", (second,), (1,))]
    return [*before, Op("rxx", (angle,), (0, 1)), *after]


def _xxyyzz(xx: float, yy: float, zz: float) -> list[Op]:
    return [Op("rxx", (xx,), (0, 1)), Op("ryy", (yy,), (0, 1)), Op("rzz", (zz,), (0, 1))]


STANDARD = {
    **_QISKIT,
    **_renamed(U="u", CX="cx", gphase=PHASE, phase="p", cphase="cp", c3sqrtx="c3sx", rc3x="rcccx"),
    "c3x": Gate("x", 0, 4, controls=3),
    "c4x": Gate("x", 0, 5, controls=4),
    "u0": Gate(lambda _: [], 1, 1),
    MEASURE: Gate(MEASURE, 0, 1),
}
_BRAKET = {
    **_renamed(i="id", si="sdg", ti="tdg", v="sx", vi="sxdg", phaseshift="p", prx="r"),
    **_renamed(cnot="cx", ccnot="ccx", cv="csx", cphaseshift="cp", xx="rxx", yy="ryy", zz="rzz"),
    **{f"cphaseshift{bits}": Gate(_phase_on(bits), 1, 2) for bits in ("00", "01", "10")},
    "xy": Gate(lambda angle: [Op("xx_plus_yy", (-angle, 0.0), (0, 1))], 1, 2),
    "pswap": Gate(_pswap, 1, 2),
    "gpi": Gate(_gpi, 1, 1),
    "gpi2": Gate(lambda axis: [Op("r", (math.pi / 2, axis), (0,))], 1, 1),
    "ms": Gate(_molmer_sorensen, 3, 2),
}
_QUANTINUUM = {
    **_renamed(Rz="rz", U1q="r", RZZ="rzz"),
    "ZZ": Gate(lambda: [Op("rzz", (math.pi / 2,), (0, 1))], 0, 2),
    "Rxxyyzz": Gate(_xxyyzz, 3, 2),
}
_PENNYLANE = {"gphase": Gate(lambda angle: [Op(PHASE, (-angle,), ())], 1, 0)}


def known_gates(parser: Parser) -> dict[str, Gate]:
    """A name such as `v` or `ms` differs between SDKs, so each set needs its SDK's header."""
    gates = dict(STANDARD)
    if parser.version == 3 and not parser.includes:
        gates |= _BRAKET
    if parser.is_for_quantinuum:
        gates |= _QUANTINUUM
    if parser.says_version_2:
        gates |= _PENNYLANE
    return gates
