"""Numbers, money and times in words. Rounding never makes a claim stronger."""

import math
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from ipea.documents.base import Amount

# The second is what a project's allowances call the dollars of its rehearsals.
_MONEY = ("usd", "simulated_usd")
OWN_UNITS = "the Hamiltonian's units"
_UNITS = {
    "two_qubit_gates": "two-qubit gates",
    "qpu_seconds": "QPU seconds",
    "qubit_seconds": "qubit-seconds",
    "usd": "US dollars",
}


def amount(number: Amount, unit: str | None = None) -> str:
    """Without the unit's name, as in a column. Money has its sign, and at least its cents."""
    if unit not in _MONEY:
        return f"{number:,}" if isinstance(number, int) else f"{number:,.12g}"
    whole, _, cents = f"{Decimal(f'{abs(number):.12g}'):,f}".partition(".")
    return f"{'-' if number < 0 else ''}${whole}.{cents:0<2}"


def short(number: Amount, unit: str | None = None) -> str:
    """Like `amount`, but a long fraction is cut to what a table has room for."""
    return amount(round(number) if abs(number) >= 1e5 else float(f"{number:.6g}"), unit)


def mean(number: float, unit: str | None = None) -> str:
    """Like `amount`, for a number that is not certain."""
    if unit in _MONEY:
        return amount(round(number, 2) if number >= 1 else float(f"{number:.3g}"), unit)
    return f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


def unit_name(unit: str) -> str:
    return _UNITS.get(unit, unit.replace("_", " "))


def with_unit(figure: str, unit: str) -> str:
    """Follows an `amount` or a `mean` with the unit's name, which money does not need."""
    return figure if unit in _MONEY else f"{figure} {unit_name(unit)}"


def cost(number: Amount, unit: str) -> str:
    return with_unit(amount(number, unit), unit)


def spending(spent: Amount, budget: Amount, unit: str) -> str:
    """A budget of 0 is one that the job's plan has yet to set."""
    return f"{amount(spent, unit)} of {cost(budget, unit)}" if budget else cost(spent, unit)


def energy(figure: str, unit: str | None) -> str:
    """Follows an energy with its unit, unless that is a plain Hamiltonian's own."""
    return f"{figure} {unit}" if unit else figure


def energy_heading(unit: str | None) -> str:
    """For a column or an axis."""
    return f"energy, in {unit or OWN_UNITS}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def chance(probability: float | None, *, noisy: bool) -> str:
    """Under noise nothing is certain, so a 0 is a number too small to hold."""
    if noisy and probability == 0:
        return "<1e-300"
    return "-" if probability is None else f"{probability:.3g}"


def risk(probability: float, *, noisy: bool) -> str:
    """Like `chance`, but as a percentage where that is easier to read."""
    if probability < 1e-4:
        return chance(probability, noisy=noisy)
    return "over 99.9%" if probability > 0.999 else f"{100 * probability:.3g}%"


def percent(probability: float) -> str:
    """For a probability near 1: cut short, never rounded up to certainty."""
    kept = (Decimal(repr(probability)) * 100).quantize(Decimal("0.0001"), ROUND_FLOOR)
    return f"{kept.normalize():f}%"


def places(resolution: float) -> int:
    """The decimal places that show a difference of `resolution` to two figures."""
    return min(20, max(2, 1 - math.floor(math.log10(resolution)))) if resolution > 0 else 17


def interval(bounds: tuple[float, float], digits: int) -> str:
    """Rounded outwards, so that what is printed holds at least as often as is stated."""
    last, wide = Decimal(1).scaleb(-digits), Context(prec=400)
    low = Decimal(repr(bounds[0])).quantize(last, ROUND_FLOOR, wide)
    high = Decimal(repr(bounds[1])).quantize(last, ROUND_CEILING, wide)
    return f"[{low:f}, {high:f}]"


def duration(seconds: float) -> str:
    steps = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60), ("s", 1))
    for name, length in (*steps, ("ms", 1e-3)):
        if seconds >= length:
            return f"{mean(float(f'{seconds / length:.3g}'))} {name}"
    return f"{seconds * 1e6:.3g} µs"


def moment(at: datetime) -> str:
    return f"{at.astimezone():%Y-%m-%d %H:%M:%S}"
