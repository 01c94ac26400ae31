"""Exact money and one clock, on Postgres and SQLite alike."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

from sqlalchemy import Dialect, Double, Numeric, Text, TypeDecorator
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import TypeEngine

from ipea.core.amounts import as_text


class Money(TypeDecorator[Fraction]):
    """NUMERIC on Postgres. Text on SQLite, whose NUMERIC is a float; so add it up in Python."""

    impl = Numeric
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return dialect.type_descriptor(Text() if dialect.name == "sqlite" else Numeric())

    def process_bind_param(self, value: Fraction | None, dialect: Dialect) -> Decimal | str | None:
        if value is None:
            return None
        return as_text(value) if dialect.name == "sqlite" else Decimal(as_text(value))

    def process_result_value(self, value: Any, dialect: Dialect) -> Fraction | None:
        return None if value is None else Fraction(value)


class Now(FunctionElement[float]):
    """Seconds since 1970 by the database's clock, so that hosts need not agree on the time."""

    type = Double()
    inherit_cache = True


@compiles(Now, "postgresql")
def _now_on_postgres(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


@compiles(Now, "sqlite")
def _now_on_sqlite(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"
