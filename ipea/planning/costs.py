"""Prices that follow a law."""

import math
from collections.abc import Callable

from ipea.core.amounts import as_number, exact
from ipea.errors import InputError
from ipea.planning.arguments import checked
from ipea.spec.fields import MAX_AMOUNT, MIN_PRICE


def polynomial_cost(bits: int, exponent: float, scale: float = 1) -> list[int | float]:
    """w_k = scale·k^exponent, for k = 1..bits."""
    exponent = checked("exponent", exponent)
    return _prices(bits, scale, lambda k: (k, exponent))


def exponential_cost(
    bits: int, base: float, exponent: float = 1, scale: float = 1
) -> list[int | float]:
    """w_k = scale·base^(exponent·(k-1)), for k = 1..bits. Base 2 counts oracle calls."""
    base, exponent = checked("base", base), checked("exponent", exponent)
    return _prices(bits, scale, lambda k: (base, exponent * (k - 1)))


def _prices(
    bits: int, scale: float, power: Callable[[int], tuple[float, float]]
) -> list[int | float]:
    """Whole powers are exact, so that 0.1·3² is 0.9 and 2^63 loses no digit."""
    bits, scale = checked("bits", bits), checked("scale", scale)
    prices = []
    for k in range(1, bits + 1):
        base, exponent = power(k)
        digits = math.log10(scale) + exponent * math.log10(base)
        if not math.log10(MIN_PRICE) - 1e-9 <= digits <= math.log10(MAX_AMOUNT) + 1e-9:
            message = f"prices a shot of bit {k} outside 1e-12 to 1e30; use a gentler law"
            raise InputError("exponent", message)
        whole = exponent == int(exponent) and exponent < 1000
        factor = exact(base) ** int(exponent) if whole else exact(base**exponent)
        prices.append(as_number(exact(scale) * factor))
    return prices
