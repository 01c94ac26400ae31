"""An active space chosen by atomic orbitals: the atomic valence active space (AVAS).

With S the overlaps among the chosen atomic orbitals, and T their overlaps with the molecular ones,
P = Tᵀ·S⁻¹·T projects on their span. P is diagonalised among the doubly occupied orbitals, and among
the empty ones. Those that then have an eigenvalue over 0.2 are active, as are all singly occupied
ones (Sayfutyarova, Sun, Chan and Knizia, 2017).
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipea.errors import InputError
from ipea.simulation.spectrum import Reals

_THRESHOLD = 0.2
# A matrix element under this is what rounded coordinates leave of one that symmetry forbids.
_FORBIDDEN = 1e-4
_LABEL = re.compile(r"(?:([0-9]{1,3}) +)?([A-Za-z]{1,2}) +([1-4][spd])([-xyz^2]*)")


class Rotated(NamedTuple):
    """New orbitals in place of the old, and which are `kept` active.

    `symmetric` says that each still belongs to one irreducible representation.
    """

    coefficients: Reals
    kept: list[int]
    symmetric: bool


def avas(
    molecule: Any,
    labels: list[str],
    coefficients: Reals,
    occupations: Reals,
    energies: Reals,
    irreps: NDArray[np.intp],
) -> Rotated:
    projector = _projector(molecule, labels, coefficients)
    symmetric = bool(np.abs(projector * np.not_equal.outer(irreps, irreps)).max() < _FORBIDDEN)
    blocks = list(zip(occupations.tolist(), (irreps * symmetric).tolist(), strict=True))
    rotated, kept = coefficients.copy(), []
    for block in dict.fromkeys(blocks):
        members = np.flatnonzero([each == block for each in blocks])
        shares, rotation = np.linalg.eigh(projector[np.ix_(members, members)])
        active = (shares > _THRESHOLD) | (block[0] == 1)
        # Diagonalising the Fock matrix among the active orbitals keeps the CI expansion short.
        chosen = rotation[:, active]
        own_energies, canonical = np.linalg.eigh(chosen.T * energies[members] @ chosen)
        rotation[:, active] = chosen @ canonical
        rotated[:, members] = coefficients[:, members] @ rotation
        kept += [
            (-block[0], round(energy, 8), orbital)
            for energy, orbital in zip(own_energies, members[active].tolist(), strict=True)
        ]
    return Rotated(rotated, [orbital for *_, orbital in sorted(kept)], symmetric)


def _projector(molecule: Any, labels: list[str], coefficients: Reals) -> Reals:
    from pyscf import gto
    from pyscf.gto.basis import minao

    # The tables are given as numbers, since PySCF would open a basis name as a file.
    shells = {element: getattr(minao, element, None) for element in molecule.elements}
    if missing := [element for element in shells if shells[element] is None]:
        message = f"has no table of atomic orbitals for {missing[0]}; list active.orbitals instead"
        raise InputError("active.atomic_orbitals", message)
    minimal = molecule.copy().build(False, False, basis=shells, symmetry=False)
    known = minimal.ao_labels(fmt=False)
    chosen = sorted({at for label in labels for at in _matching(label, known)})
    among = minimal.intor_symmetric("int1e_ovlp")[np.ix_(chosen, chosen)]
    across = gto.intor_cross("int1e_ovlp", minimal, molecule)[chosen] @ coefficients
    return np.asarray(across.T @ np.linalg.solve(among, across))


def _matching(label: str, known: list[tuple[int, str, str, str]]) -> list[int]:
    """`known` has each atomic orbital's atom, element, shell and component."""
    found = []
    if match := _LABEL.fullmatch(label.strip()):
        atom, element, shell, component = match.groups()
        found = [
            at
            for at, own in enumerate(known)
            if own[1:3] == (element.capitalize(), shell)
            and (atom is None or int(atom) == own[0])
            and component in ("", own[3])
        ]
    if not found:
        shells = ", ".join(dict.fromkeys(f"{element} {shell}" for _, element, shell, _ in known))
        raise InputError(
            "active.atomic_orbitals",
            f"{label!r} names no atomic orbital of this molecule; use one of {shells}. A label "
            'may add a component, as in "C 2pz", or an atom counted from 0, as in "0 C 2p"',
        )
    return found
