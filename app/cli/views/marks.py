"""What is drawn in colour: statuses, warnings and bars."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from rich.console import Console, ConsoleOptions, RenderableType
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from app.cli.terminal import facts, text
from ipea.documents.base import Notice

COLOURS = {
    "queued": "default",
    "running": "cyan",
    "held": "yellow",
    "succeeded": "green",
    "failed": "red",
    "cancelled": "magenta",
}
_LONGEST_BAR = 24


def status(name: str) -> Text:
    return text((name, COLOURS[name]))


def warnings(notices: Iterable[Notice]) -> Table | None:
    label = text(("warning", "not dim yellow"))
    return facts((label, text(n.message, (f" ({n.code})", "dim"))) for n in notices)


def flagged(said: str, warned: Iterable[str]) -> Text:
    """A few words, followed by the names of their warnings."""
    return text(said, *((f", {name}", "yellow") for name in warned))


def bars(lengths: Sequence[float]) -> list[RenderableType]:
    most = max(lengths, default=0) or 1
    return [_Bar(length / most) for length in lengths]


@dataclass(frozen=True)
class _Bar:
    """A `share` of whatever width the other columns leave."""

    share: float

    def __rich_measure__(self, _: Console, options: ConsoleOptions) -> Measurement:
        return Measurement(1, _LONGEST_BAR)

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> Iterator[Text]:
        stroke = "#" if options.ascii_only else "━"
        yield text((stroke * math.ceil(options.max_width * self.share), "cyan"))
