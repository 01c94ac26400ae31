"""Numbers, times and states in words."""

import math
from collections.abc import Iterable
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from rich.table import Table
from rich.text import Text

from app.cli.terminal import facts, text
from ipea.documents.base import Amount, Notice

COLOURS = {
    "queued": "default",
    "running": "cyan",
    "held": "yellow",
    "succeeded": "green",
    "failed": "red",
    "cancelled": "magenta",
}
_UNITS = {"two_qubit_gates": "two-qubit gates", "qpu_seconds": "QPU seconds"}


def amount(number: Amount) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:,.12g}"


def mean(number: float) -> str:
    return f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


def unit(name: str) -> str:
    return _UNITS.get(name, name.replace("_", " "))


def spending(spent: Amount, budget: Amount, name: str) -> str:
    return f"{amount(spent)} of {amount(budget)} {unit(name)}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def chance(probability: float | None, *, noisy: bool) -> str:
    """Under noise nothing is certain, so a 0 is a number too small to hold."""
    if noisy and probability == 0:
        return "<1e-300"
    return "-" if probability is None else f"{probability:.3g}"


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


def moment(at: datetime) -> str:
    return f"{at.astimezone():%Y-%m-%d %H:%M:%S}"


def status(name: str) -> Text:
    return text((name, COLOURS[name]))


def warnings(notices: Iterable[Notice]) -> Table | None:
    label = text(("warning", "not dim yellow"))
    return facts((label, text(n.message, (f" ({n.code})", "dim"))) for n in notices)
