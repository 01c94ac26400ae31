"""Arithmetic on angles and indices, with OpenQASM 3's types of number.

An angle wraps into [0, 2π), and a sized integer into its bits. An expression is kept in postfix
order, so that evaluating it needs no recursion.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ipea.problems.limits import check_nesting
from ipea.problems.qasm.tokens import Tokens
from ipea.problems.text import refuse, shown

Number = int | float

_MAX_BITS = 1024
_SHORT_FLOATS: dict[int, type[np.floating]] = {16: np.float16, 32: np.float32}

# Numbers, names, and operations with the number of operands that each takes.
Expression = list[Number | str | tuple[Callable[..., Number], int]]

CONSTANTS: Mapping[str, Number] = {
    "pi": math.pi,
    "π": math.pi,
    "tau": math.tau,
    "τ": math.tau,
    "euler": math.e,
    "ℇ": math.e,
}
_FUNCTIONS: Mapping[str, Callable[[float], float]] = {
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "asin": math.asin,
    "acos": math.acos,
    "atan": math.atan,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "exp": math.exp,
    "ln": math.log,
    "log": math.log,
    "sqrt": math.sqrt,
}
_LARGEST_INTEGER = 2**64
_SIGN_BINDING = 3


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


def _divide(left: Number, right: Number) -> Number:
    if isinstance(left, int) and isinstance(right, int):
        if left % right:
            raise refuse(f"{left}/{right} divides whole numbers in OpenQASM 3; write {left}.0")
        return left // right
    return left / right


def _remainder(left: Number, right: Number) -> Number:
    if min(left, right) < 0 and left % right:
        raise refuse(f"readers differ on the sign of {left} % {right}; keep both sides positive")
    return left % right


def _power(base: Number, exponent: Number) -> Number:
    value = math.pow(base, exponent)
    exact = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return int(value) if exact and abs(value) <= _LARGEST_INTEGER else value


_OPERATORS: Mapping[str, tuple[int, Callable[..., Number]]] = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, _divide),
    "%": (2, _remainder),
    "**": (4, _power),
    "^": (4, _power),
}


def parse_expression(tokens: Tokens, version: int, binding: int = 0, depth: int = 0) -> Expression:
    """Precedence climbing over the operators that bind more tightly than `binding`."""
    check_nesting(depth)
    steps = _operand(tokens, version, depth + 1)
    while tokens.word in _OPERATORS:
        strength, operation = _OPERATORS[tokens.word]
        if strength <= binding:
            break
        if tokens.take() == "^" and version == 3:
            raise refuse("^ is not a power in OpenQASM 3; write **")
        to_the_right = _SIGN_BINDING if operation is _power else strength
        steps += parse_expression(tokens, version, to_the_right, depth + 1)
        steps.append((operation, 2))
    return steps


def _operand(tokens: Tokens, version: int, depth: int) -> Expression:
    word = tokens.word
    if word.lstrip(".")[:1].isdigit() and word.isascii():
        tokens.take()
        if word.endswith("j"):
            # Qiskit exports a state's amplitudes as arguments that the gate's body never uses.
            return [math.nan]
        return [int(word) if version == 3 and word.isdigit() and len(word) < 20 else float(word)]
    if word in ("+", "-"):
        tokens.take()
        steps = parse_expression(tokens, version, _SIGN_BINDING, depth)
        return [*steps, (operator.neg, 1)] if word == "-" else steps
    if word != "(":
        if not word.isidentifier():
            raise tokens.expected("a number")
        tokens.take()
        if tokens.word != "(":
            return [word]
        if word not in _FUNCTIONS:
            raise refuse(f"{shown(word)} is not a known function; use {', '.join(_FUNCTIONS)}")
    tokens.take()
    steps = parse_expression(tokens, version, 0, depth)
    tokens.expect(")")
    return steps if word == "(" else [*steps, (_FUNCTIONS[word], 1)]


def evaluate(expression: Expression, values: Mapping[str, Number]) -> Number:
    stack: list[Number] = []
    try:
        for step in expression:
            if isinstance(step, tuple):
                operation, operands = step
                given = stack[-operands:]
                value = typed(operation(*given), operation, given)
                stack[-operands:] = [value if abs(value) <= _LARGEST_INTEGER else float(value)]
            else:
                stack.append(values[step] if isinstance(step, str) else step)
    except KeyError as missing:
        message = f"{shown(missing.args[0])} is a free parameter; give it a value"
        raise refuse(message, "free_parameter") from None
    except (ArithmeticError, ValueError) as error:
        raise refuse(getattr(error, "message", f"cannot work out a value: {error}")) from None
    return stack[0]


def evaluate_whole(expression: Expression, values: Mapping[str, Number]) -> int:
    return whole(evaluate(expression, values))
