"""From a molecule's fields to its Hamiltonian on qubits, which is then kept with the job."""

import functools
import hashlib
import json
import re
from typing import Any, TypeVar

import numpy as np
from pydantic import JsonValue

from ipea.chemistry.hartree_fock import DEFAULT_BASIS, ActiveIntegrals, solve
from ipea.chemistry.integrals import (
    MAX_ACTIVE_ORBITALS,
    Integrals,
    active_range,
    hartree_fock_order,
    space_too_large,
)
from ipea.chemistry.jordan_wigner import NEGLIGIBLE, jordan_wigner
from ipea.documents.base import Notice
from ipea.errors import InputError
from ipea.problems.limits import MAX_TERMS, too_large
from ipea.problems.molecules.fcidump import read_fcidump
from ipea.problems.molecules.geometry import read_geometry
from ipea.problems.text import within
from ipea.simulation.tapering import taper
from ipea.spec.molecule import Molecule, StoredHamiltonian

AnySpec = TypeVar("AnySpec")

# Stored jobs hold a digest of these, so the list can never change.
_SOURCE_FIELDS = ("geometry", "basis", "charge", "spin", "active", "fcidump", "state")
_BITS = re.compile(r"""[\s|"']*+([01]++)[\s>⟩"']*+""")


def with_hamiltonian(problem: AnySpec) -> AnySpec:
    """A job's problem as it is stored: a molecule gains its Hamiltonian, so no SCF is run again."""
    if not isinstance(problem, Molecule):
        return problem
    with within("problem"):
        return problem.model_copy(update={"hamiltonian": hamiltonian_of(problem)})


def hamiltonian_of(spec: Molecule) -> StoredHamiltonian:
    """The one that the spec holds, unless the molecule or its start state has been changed."""
    given = spec.model_dump(include=set(_SOURCE_FIELDS))
    source = json.dumps({name: given[name] for name in _SOURCE_FIELDS}, sort_keys=True)
    if spec.hamiltonian and spec.hamiltonian.source == _digest(source):
        return spec.hamiltonian
    return _compute(source)


def fcidump_terms(text: str) -> list[tuple[str, float]]:
    """The file's whole Hamiltonian by Jordan-Wigner, with qubit 0 rightmost and none removed."""
    integrals = read_fcidump(text).integrals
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
        solution, summary = _from_fcidump(spec), {"format": "fcidump"}
    else:
        with within("geometry"):
            atoms = read_geometry(spec.geometry)
        solution = solve(atoms, spec)
        summary = {"format": "geometry", "atoms": len(atoms), "basis": spec.basis or DEFAULT_BASIS}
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


def _from_fcidump(spec: Molecule) -> ActiveIntegrals:
    from_hartree_fock = spec.state is None
    with within("fcidump"):
        dump = read_fcidump(spec.fcidump or "", spec.spin)
    whole = dump.integrals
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
    return ActiveIntegrals(integrals, whole.electrons, whole.orbitals, warnings)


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
