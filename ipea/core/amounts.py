"""Money: exact fractions in code, exact decimal text in storage, plain numbers in JSON."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from numbers import Integral


def exact(number: float | Fraction | str) -> Fraction:
    """The amount as it was written: 0.1 is one tenth, not the nearest binary fraction."""
    if isinstance(number, Fraction | str):
        return Fraction(number)
    if isinstance(number, Integral):
        return Fraction(int(number))
    return Fraction(repr(float(number)))


def round_up(number: float | Fraction, places: int = 9) -> Fraction:
    """A measured or estimated price as a short decimal that is never too low."""
    scale: int = 10**places
    return Fraction(math.ceil(exact(number) * scale), scale)


def as_number(amount: Fraction) -> int | float:
    """The amount as a JSON number. Whole amounts stay exact at any size."""
    return amount.numerator if amount.denominator == 1 else float(amount)


def to_figures(number: float, figures: int) -> float:
    """Rounded to so many significant figures, for an estimate that is shown."""
    return float(f"{number:.{figures}g}")


def sufficient(amount: Fraction) -> int | float:
    """A number that, sent back as a budget, covers `amount`."""
    number = as_number(amount)
    return number if exact(number) >= amount else math.nextafter(number, math.inf)


def as_text(amount: Fraction) -> str:
    """The amount with every one of its decimal digits. Raises ValueError if they never end."""
    places, scaled = 0, abs(amount)
    while scaled.denominator != 1:
        if math.gcd(scaled.denominator, 10) == 1:
            raise ValueError(f"{amount} has no finite decimal form")
        places, scaled = places + 1, scaled * 10
    digits = str(scaled.numerator).rjust(places + 1, "0")
    text = f"{digits[:-places]}.{digits[-places:]}" if places else digits
    return f"-{text}" if amount < 0 else text


def apportion(amount: Fraction, weights: Sequence[Fraction | int]) -> list[Fraction]:
    """Shares in proportion to `weights`, each a finite decimal, that add up to `amount` exactly."""
    total = sum(weights)
    if total == amount or len(weights) == 1:
        return [amount] if len(weights) == 1 else list(map(Fraction, weights))
    if not total:
        return apportion(amount, [1] * len(weights))
    # Rounding the running total, not each share, keeps every share within one step of exact.
    step = Fraction(1, 10**9 * amount.denominator)
    marks = [amount * upto / total // step * step for upto in accumulate(weights, initial=0)]
    return [high - low for low, high in pairwise(marks)]
