"""A project's cap in each unit, and how much of it is committed."""

from collections.abc import Mapping
from fractions import Fraction

from sqlalchemy import Connection, bindparam, select, update

from app.store.database import insert_if_new
from app.store.refusals import Forbidden
from app.store.schema import allowances
from ipea.backends.catalogue import is_paid
from ipea.backends.external import External
from ipea.core.amounts import as_number, as_text
from ipea.spec.job import TIME_UNIT, UNITS

BILLED_UNITS = (TIME_UNIT, "usd")
# A simulated job may count in a unit that real bills come in, but uses none of the cap on those.
_SIMULATED: dict[str, str] = {unit: f"simulated_{unit}" for unit in BILLED_UNITS}
NAMES = (*UNITS, *_SIMULATED.values())

_ONE = (allowances.c.project == bindparam("of")) & (allowances.c.unit == bindparam("in_unit"))
_LOCK = select(allowances.c.cap, allowances.c.committed).where(_ONE).with_for_update()
_SET = update(allowances).where(_ONE)


def charged_by(backend: str, unit: str) -> str:
    """The name of the allowance that a job draws on."""
    return unit if is_paid(backend) or backend == External.name else _SIMULATED.get(unit, unit)


def commit(connection: Connection, project: str, amounts: Mapping[str, Fraction]) -> None:
    """Set budgets aside by unit, or refuse them all. Lock any job rows before calling this."""
    for unit, amount in sorted(amounts.items()):
        _create(connection, project, unit)
        key = {"of": project, "in_unit": unit}
        cap, committed = connection.execute(_LOCK, key).one()
        if cap is not None and committed + amount > cap:
            left = max(Fraction(0), cap - committed)
            message = (
                f"{as_text(amount)} {unit} is more than the {as_text(left)} left of the project's "
                "cap; lower the budget, wait for running jobs, or ask the operator for more"
            )
            raise Forbidden("budget", message, code="cap_exceeded", available=as_number(left))
        connection.execute(_SET, {**key, "committed": committed + amount})


def give_back(connection: Connection, project: str, unspent: Mapping[str, Fraction]) -> None:
    """Return what ended jobs left. An overshoot is negative, and counts whatever the cap."""
    for unit, amount in sorted(unspent.items()):
        if amount:
            key = {"of": project, "in_unit": unit}
            committed = connection.execute(_LOCK, key).one().committed
            connection.execute(_SET, {**key, "committed": committed - amount})


def set_cap(connection: Connection, project: str, unit: str, cap: Fraction | None) -> None:
    _create(connection, project, unit)
    connection.execute(_SET, {"of": project, "in_unit": unit, "cap": cap})


def _create(connection: Connection, project: str, unit: str) -> None:
    row = {"project": project, "unit": unit, "committed": Fraction(0)}
    connection.execute(insert_if_new(connection, allowances), row)
