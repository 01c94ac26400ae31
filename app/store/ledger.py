"""The append-only ledger, which is also the record of a job's rounds."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any, Literal

from sqlalchemy import Connection, bindparam, insert, select

from app.store.columns import Now
from app.store.schema import ledger
from ipea.core.rounds import Measured, Round


@dataclass(frozen=True)
class Entry:
    """`amount` is charged; `reserved` is the change in what is set aside."""

    round: int
    kind: Literal["reserve", "settle", "release"]
    k: int
    feedback: float
    shots: int
    estimate: Fraction
    reserved: Fraction
    amount: Fraction = Fraction(0)
    ones: int | None = None
    bit: int | None = None
    provider_id: str | None = None
    seconds: Fraction | None = None
    resource_units: Fraction | None = None
    note: str | None = None

    @classmethod
    def reserving(cls, number: int, asked: Round, estimate: Fraction, held: Fraction) -> "Entry":
        return cls(number, "reserve", asked.k, asked.feedback, asked.shots, estimate, held)

    def settled(self, amount: Fraction, **outcome: Any) -> "Entry":
        return replace(self, kind="settle", reserved=-self.reserved, amount=amount, **outcome)

    def released(self, note: str) -> "Entry":
        return replace(self, kind="release", reserved=-self.reserved, note=note)

    @property
    def asked(self) -> Round:
        return Round(self.k, self.feedback, self.shots)

    def with_counts(self, ones: int) -> Measured:
        return Measured(self.k, self.feedback, self.shots, ones)


_APPEND = insert(ledger).values(at=Now())
_ENTRIES = select(*(ledger.c[field.name] for field in fields(Entry))).where(
    ledger.c.job == bindparam("job")
)
_SETTLED = _ENTRIES.where(ledger.c.kind == "settle", ledger.c.round <= bindparam("through"))
_RESERVATION = _ENTRIES.where(ledger.c.round == bindparam("number"), ~ledger.c.closes)


def append(connection: Connection, job: int, entries: Sequence[Entry]) -> None:
    for entry in entries:
        connection.execute(_APPEND, {**vars(entry), "job": job, "closes": entry.kind != "reserve"})


def settlements(connection: Connection, job: int, through: int) -> list[Entry]:
    """Up to round `through`, in the order run. A provider's failed job settles with no `ones`."""
    if not through:
        return []
    rows = connection.execute(_SETTLED.order_by(ledger.c.round), {"job": job, "through": through})
    return [Entry(*row) for row in rows]


def reservation(connection: Connection, job: int, number: int) -> Entry:
    return Entry(*connection.execute(_RESERVATION, {"job": job, "number": number}).one())
