"""Checks on the arguments of the public functions."""

from collections.abc import Sequence
from typing import Any

from ipea.core.limits import MAX_SHOTS
from ipea.core.task import MAX_BITS
from ipea.errors import InputError
from ipea.spec import fields

PerBit = float | Sequence[float]

_CHECKS: dict[str, fields.Check] = {
    "per_shot": fields.price,
    "q": fields.number("a number from 0 up to, but not including, 1", lambda q: 0 <= q < 1),
    "shots": fields.whole(1, MAX_SHOTS),
    "max_shots": fields.whole(1, MAX_SHOTS),
    "bits": fields.whole(1, MAX_BITS),
    "budget": fields.price,
    "scale": fields.price,
    "base": fields.price,
    "rate": fields.price,
    "exponent": fields.number("a number from 0 to 1e30", lambda x: 0 <= x <= fields.MAX_AMOUNT),
    "per_submission": fields.number(
        "a number from 0 to 1e30", lambda x: 0 <= x <= fields.MAX_AMOUNT
    ),
    "target": fields.number("a probability between 0 and 1, such as 0.99", lambda p: 0 < p < 1),
    "phase": fields.number("a phase in turns, from 0 up to 1", lambda x: 0 <= x < 1),
}


def checked(name: str, value: Any, check: fields.Check | None = None) -> Any:
    """`value`, if it suits an argument of this name."""
    try:
        return (check or _CHECKS[name])(value)
    except ValueError as error:
        raise InputError(name, str(error)) from None


def per_bit(name: str, value: Any, bits: int | None = None) -> list[Any]:
    """A list with an entry for each bit. Once `bits` is known, one number stands for all."""
    values = checked(name, value, fields.per_bit(_CHECKS[name]))
    if not isinstance(values, list):
        if bits is None:
            raise InputError(name, "must be a list with one entry for each bit")
        return [values] * bits
    if bits is not None and len(values) != bits:
        message = f"has {len(values)} entries; give one for each of the {bits} bits"
        raise InputError(name, message, code="wrong_length")
    return values
