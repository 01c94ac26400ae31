"""From a molecule's fields to its Hamiltonian on qubits, which is then kept with the job."""

import functools
import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from pydantic import JsonValue

from ipea.chemistry.hartree_fock import DEFAULT_BASIS, ActiveIntegrals, solve
from ipea.chemistry.integrals import (
    MAX_ACTIVE_ORBITALS,
    Integrals,
    active_range,
    check_spin,
    hartree_fock_order,
    space_too_large,
)
from ipea.chemistry.jordan_wigner import NEGLIGIBLE, jordan_wigner
from ipea.documents.base import Notice
from ipea.errors import InputError
from ipea.problems.limits import MAX_TERMS, too_large
from ipea.problems.molecules.fcidump import in_real_orbitals, read_fcidump
from ipea.problems.molecules.geometry import read_geometry
from ipea.problems.text import shown, within
from ipea.simulation.tapering import taper
from ipea.spec.molecule import Molecule, StoredHamiltonian

AnySpec = TypeVar("AnySpec")

# Stored jobs hold a digest of these, so the list can never change.
_SOURCE_FIELDS = ("geometry", "basis", "charge", "spin", "active", "fcidump", "state")
# Fields that came later join the digest only when they are set, so that older digests still match.
_LATER_FIELDS = ("unit", "multiplicity")
_BITS = re.compile(r"""[\s|"']*+([01]++)[\s>⟩"']*+""")


def with_hamiltonian(problem: AnySpec) -> AnySpec:
    """A job's problem as it is stored: a molecule gains its Hamiltonian, so no SCF is run again."""
    if not isinstance(problem, Molecule):
        return problem
    with within("problem"):
        return problem.model_copy(update={"hamiltonian": hamiltonian_of(problem)})


def hamiltonian_of(spec: Molecule) -> StoredHamiltonian:
    """The one that the spec holds, unless the molecule or its start state has been changed."""
    later = [name for name in _LATER_FIELDS if getattr(spec, name) is not None]
    source = json.dumps(spec.model_dump(include={*_SOURCE_FIELDS, *later}), sort_keys=True)
    if spec.hamiltonian and spec.hamiltonian.source == _digest(source):
        return spec.hamiltonian
    return _compute(source)


def fcidump_terms(text: str) -> list[tuple[str, float]]:
    """The file's whole Hamiltonian by Jordan-Wigner, with qubit 0 rightmost and none removed."""
    integrals = read_fcidump(text).integrals
    check_spin(integrals.electrons, integrals.spin, integrals.orbitals, "")
    advice = 'use "kind": "molecule" with fcidump and active'
    if integrals.orbitals > MAX_ACTIVE_ORBITALS:
        raise too_large("orbitals", MAX_ACTIVE_ORBITALS, advice)
    terms = jordan_wigner(integrals)
    if len(terms) > MAX_TERMS:
        raise too_large("terms", MAX_TERMS, advice)
    return terms.labelled()


def _digest(source: str) -> str:
    return hashlib.sha256(source.encode()).hexdigest()[:32]


# A job is usually planned before it is submitted, and a batch often repeats one molecule.
@functools.lru_cache(maxsize=16)
def _compute(source: str) -> StoredHamiltonian:
    spec = Molecule(**{name: v for name, v in json.loads(source).items() if v is not None})
    summary: dict[str, JsonValue]
    if spec.geometry is None:
        spec = spec.model_copy(update={"spin": spec.given_spin})
        with _naming_sources(spec, {}):
            solution, summary = _from_fcidump(spec)
    else:
        geometry = read_geometry(spec)
        with _naming_sources(spec, geometry.sources):
            solution = solve(geometry.atoms, geometry.spec)
        spec = geometry.spec
        summary = {"format": "geometry", **geometry.echo, "basis": spec.basis or DEFAULT_BASIS}
    integrals = solution.integrals
    terms, bits = jordan_wigner(integrals), None
    if (determinant := _determinant(spec.state, integrals)) is not None:
        terms, start = taper(terms, determinant, NEGLIGIBLE)
        bits = f"{start:0{terms.qubits}b}"
        summary["occupation"] = f"{determinant:0{2 * integrals.orbitals}b}"
    if len(terms) > MAX_TERMS:
        what = f"{len(terms):,} terms are past the limit of {MAX_TERMS:,}"
        raise space_too_large(what, solution.electrons, integrals.spin, solution.orbitals)
    if not (terms.x | terms.z).any():
        raise InputError(
            "active" if spec.active else "basis" if spec.geometry else "fcidump",
            "leaves the electrons only one arrangement, so the energy is exactly "
            f"{terms.coefficients.sum():.9f} and there is nothing to estimate; use more orbitals",
        )
    summary |= {
        "electrons": solution.electrons,
        "orbitals": solution.orbitals,
        "spin": integrals.spin,
        "multiplicity": integrals.spin + 1,
        "active": {"electrons": integrals.electrons, "orbitals": integrals.orbitals},
        "hartree_fock_energy": round(integrals.energy(integrals.aufbau()), 10),
        "qubits_removed": 2 * integrals.orbitals - terms.qubits,
    }
    return StoredHamiltonian(
        source=_digest(source),
        terms=[list(term) for term in terms.labelled()],
        state=bits,
        summary=summary,
        warnings=solution.warnings,
    )


@contextmanager
def _naming_sources(spec: Molecule, sources: Mapping[str, str]) -> Iterator[None]:
    """Make an error name what the user wrote, where the faulty value was derived from that."""
    try:
        yield
    except InputError as error:
        field, message = error.field.partition(".")[0], error.message
        if field == "spin" and spec.multiplicity is not None:
            field = "multiplicity"
            message = (
                f"is {spec.multiplicity}, but {message.partition(';')[0]}; the multiplicity is "
                "one more than the number of unpaired electrons"
            )
        elif field in sources and getattr(spec, field) is None:
            field, message = "geometry", f"says {shown(sources[field])}, so {error}"
        else:
            raise
        raise InputError(field, message, code=error.code, **error.details) from None


def _from_fcidump(spec: Molecule) -> tuple[ActiveIntegrals, dict[str, JsonValue]]:
    from_hartree_fock = spec.state is None
    with within("fcidump"):
        dump = read_fcidump(spec.fcidump or "")
        whole = in_real_orbitals(dump)
    if spec.spin is not None:
        # The integrals do not depend on the spin, so one file serves for a singlet and a triplet.
        check_spin(whole.electrons, spec.spin, whole.orbitals, "spin")
        whole = replace(whole, spin=spec.spin)
    else:
        check_spin(whole.electrons, whole.spin, whole.orbitals, "fcidump")
    if dump.momenta and not from_hartree_fock:
        raise InputError(
            "state",
            "cannot count the orbitals of an fcidump with SYMLZ, which are replaced by real ones; "
            "leave it out, or write real orbitals",
        )
    echo: dict[str, JsonValue] = {"format": "fcidump", "fcidump_header": dump.echo}
    active = active_range(spec.active, whole.electrons, whole.spin, whole.orbitals)
    # A state that is given counts the orbitals as the file does, unless some are left out.
    reorder = from_hartree_fock or spec.active
    order = hartree_fock_order(whole) if reorder else np.arange(whole.orbitals)
    pairs, warnings = (whole.electrons - whole.spin) // 2, []
    irrep = dump.irrep_of(order[pairs : pairs + whole.spin].tolist())
    # Many programs write ISYM=1 whatever the state.
    if from_hartree_fock and dump.state_irrep not in (0, irrep):
        message = (
            f"The file asks for the symmetry ISYM = {dump.state_irrep + 1}, but Hartree-Fock "
            f"has symmetry {irrep + 1} and reaches no other. Set problem.state to such a state."
        )
        warnings.append(Notice(code="other_symmetry", message=message))
    integrals = whole.select(order[: active.start], order[active.start : active.stop])
    return ActiveIntegrals(integrals, whole.electrons, whole.orbitals, warnings), echo


def _determinant(state: str | list[Any] | None, integrals: Integrals) -> int | None:
    """The occupied spin orbitals as a mask, or None for a state that is not written as bits."""
    hartree_fock = "".join(str(int(bit)) for bit in integrals.aufbau().T.ravel()[::-1])
    if state is None:
        return int(hartree_fock, 2)
    if not isinstance(state, str) or not (match := _BITS.fullmatch(state)):
        return None
    bits = match[1]
    if len(bits) != len(hartree_fock) or any(
        bits[spin::2].count("1") != hartree_fock[spin::2].count("1") for spin in (0, 1)
    ):
        raise InputError(
            "state",
            f"must place {integrals.electrons} electrons, {integrals.spin} more up than down, in "
            f"{len(hartree_fock)} spin orbitals, which run up, down, up, down from the right; "
            f'Hartree-Fock is "{hartree_fock}"',
            code="size_mismatch",
        )
    return int(bits, 2)
