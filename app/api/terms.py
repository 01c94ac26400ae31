"""What a project may ask for: hardware, and prices of its own."""

from dataclasses import dataclass
from typing import Self

from sqlalchemy import Connection

from app.backends import backend_named
from app.settings import Settings
from app.store import allowances, projects
from app.store.refusals import Forbidden
from ipea.backends.base import Backend
from ipea.backends.catalogue import is_paid
from ipea.backends.external import External
from ipea.engine.price import rough_task, stated_prices
from ipea.spec.job import TIME_UNIT, CostSpec, JobSpec

# Only the caller can know the prices in these units: a vendor's tariff, or a modelled machine's.
_CALLERS_UNITS = ("usd", "qubit_seconds")


@dataclass(frozen=True)
class Terms:
    settings: Settings
    project: str
    hardware: bool
    capped: tuple[str, ...]

    @classmethod
    def of(cls, connection: Connection, project: str, settings: Settings) -> Self:
        return cls(settings, project, *projects.grant_and_caps(connection, project))

    def backend(self, name: str) -> Backend:
        backend = backend_named(name, self.settings)
        if is_paid(name) and not self.hardware:
            raise projects.hardware_refusal(self.project)
        return backend

    def check_prices(self, spec: JobSpec, backend: Backend) -> None:
        """Under a cap, a job may state prices above its unit's own, but none below."""
        unit = spec.cost.unit
        if unit in _CALLERS_UNITS or (unit == TIME_UNIT and isinstance(backend, External)):
            return
        if allowances.charged_by(spec.backend, unit) not in self.capped:
            return
        if field := _undercutting_field(spec, backend):
            message = (
                f"may count less than the {unit} really used, and the project has a cap on those; "
                "leave it out, or ask the operator to lift the cap"
            )
            raise Forbidden(field, message, code="own_price_under_cap")


def _undercutting_field(spec: JobSpec, backend: Backend) -> str | None:
    # This comes first, as it refuses the prices that hardware would not take in any case.
    per_submission = rough_task(spec, backend).per_submission
    if spec.cost.unit == TIME_UNIT and per_submission < backend.overhead_seconds:
        return "cost.per_submission"
    if spec.options is None and spec.cost.per_shot is None:
        return None
    plain = spec.model_copy(update={"cost": CostSpec(unit=spec.cost.unit), "options": None})
    own, usual = stated_prices(spec), stated_prices(plain)
    # Otherwise the two cannot be compared before the circuits are compiled, or the bits chosen.
    if own and usual and spec.bits and all(a >= b for a, b in zip(own, usual, strict=True)):
        return None
    return "cost.per_shot" if spec.options is None else "options"
