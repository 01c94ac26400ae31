"""Moments shared by every process: the workers' heartbeat and the provider's submission rate."""

from sqlalchemy import Connection, select, update

from app.store.columns import Now
from app.store.schema import clocks

_HEARTBEAT = clocks.c.name == "pulse"
_SLOT = clocks.c.name == "slot"

SLOT_IS_FREE = select(clocks.c.at).where(_SLOT).scalar_subquery() <= Now()


def record_heartbeat(connection: Connection) -> None:
    connection.execute(update(clocks).where(_HEARTBEAT).values(at=Now()))


def seconds_since_heartbeat(connection: Connection) -> float:
    return float(connection.execute(select(Now() - clocks.c.at).where(_HEARTBEAT)).scalar_one())


def take_slot(connection: Connection, spacing: float) -> bool:
    """Win the right to submit now; nobody else will for `spacing` seconds."""
    taken = update(clocks).where(_SLOT, clocks.c.at <= Now()).values(at=Now() + spacing)
    return bool(connection.execute(taken).rowcount)


def delay_slot(connection: Connection, seconds: float) -> None:
    """Let nobody submit for `seconds`."""
    later = Now() + seconds
    if seconds:
        connection.execute(update(clocks).where(_SLOT, clocks.c.at < later).values(at=later))
