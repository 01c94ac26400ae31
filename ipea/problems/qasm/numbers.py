"""OpenQASM 3's types of number. An angle wraps into [0, 2π), and a sized integer into its bits."""

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np

from ipea.problems.text import refuse

Number = int | float

_MAX_BITS = 1024
_SHORT_FLOATS: dict[int, type[np.floating]] = {16: np.float16, 32: np.float32}


class Angle(float):
    pass


class Sized(int):
    """An integer of a type that holds only `span`."""

    span: range


def whole(value: Number) -> int:
    if not (math.isfinite(value) and value == int(value)):
        raise refuse(f"needs a whole number, not {value}")
    return int(value)


def cast(value: Number, kind: str, bits: int | None) -> Number:
    """The value that a variable of this type holds."""
    if bits is not None and not 1 <= bits <= _MAX_BITS:
        raise refuse(f"a type needs from 1 to {_MAX_BITS} bits")
    if kind == "angle":
        if bits:
            raise refuse("an angle of a fixed number of bits is not supported; use float")
        return Angle(value % math.tau)
    if kind == "float":
        if bits in _SHORT_FLOATS:
            with np.errstate(over="ignore"):
                return float(_SHORT_FLOATS[bits](value))
        return float(value)
    if bits is None:
        if kind == "uint" and value < 0:
            raise refuse(f"a uint cannot hold {value}; use int")
        return whole(value)
    low = 0 if kind == "uint" else -(2 ** (bits - 1))
    number = Sized((whole(value) - low) % 2**bits + low)
    number.span = range(low, low + 2**bits)
    return number


def typed(value: Number, operation: Callable[..., Number], operands: Sequence[Number]) -> Number:
    """The result of arithmetic, in its operands' type. Where readers differ, it is refused."""
    angles = [isinstance(operand, Angle) for operand in operands]
    if any(angles):
        return _from_angles(value, operation, operands, all(angles))
    sized = [operand for operand in operands if isinstance(operand, Sized)]
    if len(sized) < len(operands) or not isinstance(value, int):
        return value
    result = Sized(value)
    result.span = max((each.span for each in sized), key=lambda span: span.stop - span.start)
    if value not in result.span:
        raise refuse(f"{value} overflows the sized integers that it comes from; declare them int")
    return result


def _from_angles(
    value: Number, operation: Callable[..., Number], operands: Sequence[Number], only_angles: bool
) -> Number:
    if len(operands) == 1:
        return Angle(value % math.tau) if operation is operator.neg else value
    if operation in (operator.add, operator.sub):
        wraps = only_angles
    elif only_angles:
        raise refuse("two angles can only be added or subtracted; declare them float")
    else:
        wraps = operation is operator.mul and any(isinstance(each, int) for each in operands)
    if not wraps and not 0 <= value < math.tau:
        raise refuse(
            f"arithmetic on an angle gives {value:.6g}, which may or may not wrap into [0, 2π); "
            "declare it float"
        )
    return Angle(value % math.tau)
