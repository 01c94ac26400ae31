"""The fields that describe a molecule, and the Hamiltonian that its job is stored with."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, StrictStr, model_validator

from ipea.documents.base import Notice
from ipea.errors import InputError
from ipea.spec import fields
from ipea.spec.base import Spec

Count = Annotated[int, Field(ge=1), BeforeValidator(fields.whole(1, 1000))]
Charge = Annotated[int, BeforeValidator(fields.whole(-100, 100))]
Spin = Annotated[int, Field(ge=0), BeforeValidator(fields.whole(0, 100))]
Multiplicity = Annotated[int, Field(ge=1), BeforeValidator(fields.whole(1, 101))]


def _length_unit(given: Any) -> str:
    unit = given.strip().lower().removesuffix("s") if isinstance(given, str) else ""
    if unit in ("angstrom", "ångström", "ang", "å"):
        return "angstrom"
    if unit in ("bohr", "au", "a.u."):
        return "bohr"
    raise ValueError('must be "angstrom" or "bohr"')


LengthUnit = Annotated[Literal["angstrom", "bohr"], BeforeValidator(_length_unit)]


class ActiveSpace(Spec):
    """The electrons and orbitals that are put on qubits. The rest are frozen."""

    electrons: Count
    """How many of the highest electrons are active."""
    orbitals: Count
    """How many spatial orbitals they move in."""


class StoredHamiltonian(Spec):
    """A molecule on qubits. Qubit 0 is rightmost in `terms` and `state`."""

    source: fields.Tag
    """A digest of the fields that this was made from."""
    terms: fields.TextOrList
    """The Hamiltonian as a sum of Pauli strings."""
    state: StrictStr | None = None
    """Null where the job's own is used as it is."""
    summary: dict[str, JsonValue] = {}
    """What the plan's `problem` says of the molecule."""
    warnings: list[Notice] = []
    """The warnings that arose while it was made."""


class Molecule(Spec):
    geometry: fields.TextOrList | None = None
    """Atoms, as "H 0 0 0; H 0 0 0.74", a list, a Z-matrix, or an xyz, Gaussian, MOL or SDF file."""
    unit: LengthUnit | None = None
    """The unit of the geometry's lengths. Default: the geometry's own, or angstrom."""
    basis: fields.Tag | None = None
    """Such as cc-pvdz. Default: a Gaussian file's own, or sto-3g."""
    charge: Charge | None = None
    """Default: the geometry's own, or 0."""
    spin: Spin | None = None
    """2S, the number of unpaired electrons. Default: the file's own, or the fewest possible."""
    multiplicity: Multiplicity | None = None
    """2S + 1, in place of spin: 1 for a singlet, and 3 for a triplet."""
    active: ActiveSpace | None = None
    """Default: every electron and orbital."""
    fcidump: fields.Source | None = None
    """Integrals, in place of a geometry."""
    state: fields.TextOrList = None
    """A bit for each active spin orbital: up, down, up, down from the right. Or amplitudes or
    OpenQASM on those qubits. Default: Hartree-Fock."""
    hamiltonian: StoredHamiltonian | None = None
    """Filled in when the job is accepted, and remade if the molecule changes."""

    @property
    def given_spin(self) -> int | None:
        """2S, whether the job gives it as spin or as multiplicity."""
        return self.spin if self.multiplicity is None else self.multiplicity - 1

    @model_validator(mode="after")
    def _check_spin_agrees(self) -> Self:
        if self.spin not in (None, self.given_spin):
            raise InputError(
                "multiplicity",
                f"is {self.multiplicity}, but spin is {self.spin}; the multiplicity is spin + 1, "
                "so drop one of the two",
            )
        return self

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if self.fcidump is None and self.geometry is None:
            message = 'is required; give one such as "H 0 0 0; H 0 0 0.74", or give fcidump'
            raise InputError("geometry", message, code="missing_field")
        for name in ("geometry", "unit", "basis", "charge") if self.fcidump is not None else ():
            if getattr(self, name) is not None:
                raise InputError(name, "is already fixed by fcidump; drop one of the two")
        return self
