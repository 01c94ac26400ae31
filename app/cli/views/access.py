"""Tables of keys and projects."""

from collections.abc import Sequence
from datetime import datetime

from rich.console import RenderableType

from app.cli.terminal import Cell, table, text
from ipea.display import words
from ipea.documents.base import Document
from ipea.documents.service import Project


class Key(Document):
    id: str
    project: str
    label: str | None
    operator: bool
    created_at: datetime
    revoked_at: datetime | None


def keys(found: Sequence[Key]) -> RenderableType:
    if not found:
        return "No keys. To make one: ipea keys create PROJECT"
    rows: list[list[Cell]] = [
        [
            key.id,
            key.project,
            "yes" if key.operator else "no",
            words.moment(key.created_at),
            text(("revoked", "red") if key.revoked_at else ("active", "green")),
            key.label or "",
        ]
        for key in found
    ]
    return table(["id", "~project", "operator", "created", "state", "~label"], rows)


def projects(found: Sequence[Project]) -> RenderableType:
    rows = []
    for project in found:
        caps = [
            [
                unit,
                words.amount(a.committed, unit),
                "none" if a.cap is None else words.amount(a.cap, unit),
            ]
            for unit, a in sorted(project.allowances.items())
        ]
        first, *others = caps or [["", "", "none"]]
        rows.append([project.name, "yes" if project.hardware else "no", *first])
        rows += [["", "", *cap] for cap in others]
    return table(["~project", "hardware", "unit", ">committed", ">cap"], rows)
