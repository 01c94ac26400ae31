"""A request for a weighted sum of energies."""

from typing import Annotated

from pydantic import BeforeValidator, ConfigDict, Field, StrictStr

from ipea.core.units import PER_HARTREE, energy_unit
from ipea.spec import fields
from ipea.spec.base import Spec

MAX_PARTS = 1000

_weight = fields.number("a number from -1e6 to 1e6", lambda weight: abs(weight) <= 1e6)
EnergyUnit = Annotated[str, BeforeValidator(energy_unit), Field(examples=list(PER_HARTREE))]


class Weighting(Spec):
    """How energies are added up."""

    weights: list[Annotated[float, BeforeValidator(_weight)]] = Field(
        min_length=1, max_length=MAX_PARTS
    )
    """A number for each energy, such as 1 and -1 for a gap."""
    unit: EnergyUnit | None = None
    """For molecules: hartree (the default), mHa, eV, meV, kcal/mol, kJ/mol or cm-1."""


class CombinationSpec(Weighting):
    """A weighted sum of the energies of finished jobs."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"jobs": ["0" * 20, "1" * 20], "weights": [1, -1], "unit": "eV"}]
        }
    )

    jobs: list[Annotated[StrictStr, Field(pattern=r"^[0-9a-z]{1,64}$")]] = Field(
        min_length=1, max_length=MAX_PARTS
    )
    """The jobs' ids, in the order of the weights."""
