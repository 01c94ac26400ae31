"""Counts that were taken elsewhere, to be analysed."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from ipea.core.task import MAX_BITS
from ipea.errors import InputError
from ipea.spec import fields
from ipea.spec.base import Spec
from ipea.spec.problem import Weight

MAX_ITERATIONS = 20_000
# A job's own iterations can be given back, with what it worked out from them.
DERIVED = ("k", "round", "bit", "cost")

_MOST_SHOTS = 10**12
_turns = fields.number("in turns, from -1 to 1; divide radians by 2π", lambda x: abs(x) <= 1)


class CountsSpec(Spec):
    power: Annotated[int, Field(ge=1), BeforeValidator(fields.whole(1, 2 ** (MAX_BITS - 1)))]
    feedback: Annotated[float, BeforeValidator(_turns)] = Field(
        description="The angle taken off the ancilla's phase, in turns."
    )
    shots: Annotated[int, Field(ge=1), BeforeValidator(fields.whole(1, _MOST_SHOTS))]
    ones: Annotated[int, Field(ge=0), BeforeValidator(fields.whole(0, _MOST_SHOTS))]

    @model_validator(mode="after")
    def _check_possible(self) -> Self:
        if self.ones > self.shots:
            raise InputError("ones", f"is more than the {self.shots} shots; check the two columns")
        return self


def _own_fields(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    own = {name: value for name, value in given.items() if name not in DERIVED}
    if own.get("power") is None and given.get("k") is not None:
        try:
            own["power"] = 1 << (fields.whole(1, MAX_BITS)(given["k"]) - 1)
        except ValueError as error:
            raise InputError("k", str(error)) from None
    return own


class AnalysisSpec(Spec):
    iterations: list[Annotated[CountsSpec, BeforeValidator(_own_fields)]] = Field(
        min_length=1, max_length=MAX_ITERATIONS, description="A list, or the text of a file."
    )
    bits: fields.Bits | None = Field(None, description="Default: those of the deepest power.")
    q: fields.Noise = Field(0.0, description="One number, or one for each power of two.")
    overlap: Weight | None = Field(
        None, description="A lower bound on the wanted eigenstate's weight."
    )

    @model_validator(mode="before")
    @classmethod
    def _read_text(cls, given: Any) -> Any:
        if not (isinstance(given, Mapping) and isinstance(given.get("iterations"), str)):
            return given
        # Late, because the reader takes its column names from this module.
        from ipea.countsfiles import read_counts

        stated = {name: value for name, value in given.items() if value is not None}
        try:
            return read_counts(stated.pop("iterations")) | stated
        except InputError as error:
            raise error.under("iterations") from None
