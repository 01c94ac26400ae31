"""Printing. Text from users and from the service is shown, never obeyed."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

Cell = str | Text

# Control characters, those that reorder text, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_UNWRAPPED = 100_000


def text(*parts: str | tuple[str, str]) -> Text:
    """Plain strings and (string, style) pairs as one line, with control characters spelled out."""
    line = Text()
    for part in parts:
        words, style = (part, "") if isinstance(part, str) else part
        line.append(_UNSAFE.sub(lambda found: ascii(found[0])[1:-1], words), style)
    return line


def table(columns: Sequence[str], rows: Iterable[Sequence[RenderableType]]) -> Table:
    """A column named ">x" is set to the right. One named "~x" gives way on a narrow terminal."""
    drawn = Table(box=None, pad_edge=False, header_style="dim")
    for name in columns:
        drawn.add_column(
            text(name.lstrip(">~")),
            justify="right" if name.startswith(">") else "left",
            no_wrap=not name.startswith("~"),
            overflow="fold" if name.startswith("~") else "ellipsis",
        )
    for row in rows:
        drawn.add_row(*map(_cell, row))
    return drawn


def columns(
    cells: Mapping[str, Sequence[RenderableType]], left: Collection[str] = ()
) -> Table | None:
    """A table from its columns, or None with no rows. Those not named in `left` hold numbers."""
    names = [f"~{name}" if name in left else f">{name}" for name in cells]
    rows = list(zip(*cells.values(), strict=True))
    return table(names, rows) if rows else None


def facts(rows: Iterable[tuple[Cell, Cell | None]]) -> Table | None:
    """Labels and values, less those with no value."""
    drawn = Table.grid(padding=(0, 2))
    drawn.add_column(style="dim", no_wrap=True)
    drawn.add_column(overflow="fold")
    for label, value in rows:
        if value:
            drawn.add_row(_cell(label), _cell(value))
    return drawn if drawn.row_count else None


def sections(*parts: RenderableType | None) -> Group:
    """One under another, with a blank line between."""
    spaced = [piece for part in parts if part is not None for piece in (part, Text())]
    return Group(*spaced[:-1])


def console(*, stderr: bool = False) -> Console:
    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        # In a pipe or a file, a row stays on one line.
        made.size = (_UNWRAPPED, made.height)
    return made


def show(view: RenderableType, *, stderr: bool = False) -> None:
    out = console(stderr=stderr)
    with out.capture() as drawn:
        out.print(_cell(view) if isinstance(view, str) else view, soft_wrap=_is_line(view))
    print("\n".join(map(str.rstrip, drawn.get().splitlines())), file=out.file, flush=True)


def note(words: str) -> None:
    """A remark for the person, kept out of what a script reads."""
    show(text((words, "dim")), stderr=True)


def show_json(document: Any) -> None:
    """In ASCII, so that no escape sequence reaches a terminal."""
    print(json.dumps(document, indent=2, default=lambda d: d.model_dump(mode="json")), flush=True)


def answer(document: Any, view: RenderableType, as_json: bool) -> None:
    if as_json:
        show_json(document)
    else:
        show(view)


def _cell(value: RenderableType) -> RenderableType:
    return text(value) if isinstance(value, str) else value


def _is_line(view: RenderableType) -> bool:
    """Left for the terminal to wrap, so that a key or a command can be copied whole."""
    return isinstance(view, str | Text)
