"""The one- and two-electron integrals of real spatial orbitals, and the order in which they fill.

Freezing a doubly occupied core c adds its energy to the constant, and its mean field to the
one-electron integrals: h_pq + Σ_c [2(pq|cc) - (pc|cq)].
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ipea.errors import InputError
from ipea.simulation.paulis import Basis
from ipea.simulation.spectrum import Reals

_MAX_CYCLES = 200
# A filling that differs from the mean field's by this many electrons is not that of its orbitals.
_DISPLACED = 0.5


@dataclass(frozen=True, eq=False)
class Integrals:
    """In hartrees, with `two_body[p, q, r, s]` = (pq|rs) as chemists write it. `spin` is 2S."""

    constant: float
    one_body: Reals
    two_body: Reals
    electrons: int
    spin: int

    @property
    def orbitals(self) -> int:
        return len(self.one_body)

    @property
    def determinants(self) -> int:
        """The number of ways to place the electrons, with as many up and down as the spin has."""
        up, down = (self.electrons + self.spin) // 2, (self.electrons - self.spin) // 2
        return math.comb(self.orbitals, up) * math.comb(self.orbitals, down)

    def aufbau(self) -> Reals:
        """The first orbitals filled: a row of occupations for spin up, and one for spin down."""
        counts = np.array([[self.electrons + self.spin], [self.electrons - self.spin]]) // 2
        return np.asarray(np.arange(self.orbitals) < counts, dtype=float)

    @property
    def hartree_fock(self) -> int:
        """The `aufbau` determinant as a mask: bit 2p is orbital p with spin up, and 2p + 1 down."""
        return sum(1 << bit for bit in np.flatnonzero(self.aufbau().T).tolist())

    def fock(self, occupied: Reals) -> Reals:
        """For each spin, the energy of an electron in each orbital among the `occupied` ones."""
        coulomb, exchange = (np.einsum(kind, self.two_body) for kind in ("ppqq->pq", "pqqp->pq"))
        return np.asarray(
            self.one_body.diagonal() + occupied.sum(0) @ coulomb - occupied @ exchange
        )

    def energy(self, occupied: Reals) -> float:
        """The mean energy of one determinant."""
        halves = (self.one_body.diagonal() + self.fock(occupied)) / 2
        return self.constant + float((occupied * halves).sum())

    def energies(self, determinants: Basis) -> Reals:
        """The mean energies of many determinants, given as masks."""
        shifts = np.arange(0, 2 * self.orbitals, 2, dtype=np.uint64)
        up, down = ((determinants[:, np.newaxis] >> shifts + s & 1).astype(float) for s in (0, 1))
        coulomb, exchange = (np.einsum(kind, self.two_body) for kind in ("ppqq->pq", "pqqp->pq"))
        both = up + down
        pairs = both @ coulomb * both - up @ exchange * up - down @ exchange * down
        return np.asarray(self.constant + both @ self.one_body.diagonal() + pairs.sum(1) / 2)

    def select(self, core: list[int], kept: list[int]) -> "Integrals":
        """The orbitals `kept`, in the field of a doubly occupied `core`."""
        frozen = np.zeros((2, self.orbitals))
        frozen[:, core] = 1
        field = 2 * self.two_body[:, :, core, core].sum(2) - self.two_body[:, core, core].sum(1)
        return replace(
            self,
            constant=self.energy(frozen),
            one_body=(self.one_body + field)[np.ix_(kept, kept)],
            two_body=self.two_body[np.ix_(kept, kept, kept, kept)],
            electrons=self.electrons - 2 * len(core),
        )


def hartree_fock_order(integrals: Integrals) -> NDArray[np.intp]:
    """The orbitals in the order that they fill. Files often list them by symmetry instead."""
    starts = [np.arange(integrals.orbitals), np.argsort(integrals.one_body.diagonal())]
    fillings = [_descend(integrals, integrals.aufbau()[:, np.argsort(order)]) for order in starts]
    occupied = min(fillings, key=lambda filling: round(integrals.energy(filling), 8))
    return np.lexsort((integrals.fock(occupied).mean(0).round(8), -occupied.sum(0)))


def _descend(integrals: Integrals, occupied: Reals) -> Reals:
    """Swap the contents of two orbitals for as long as that lowers the energy."""
    while True:
        choices, counts = [occupied], occupied.sum(0)
        for full, empty in np.argwhere(counts[:, np.newaxis] > counts):
            choices.append(occupied.copy())
            choices[-1][:, [full, empty]] = occupied[:, [empty, full]]
        best = min(choices, key=lambda choice: round(integrals.energy(choice), 8))
        if best is occupied:
            return occupied
        occupied = best


def in_mean_field_orbitals(integrals: Integrals) -> Integrals | None:
    """The same H in orbitals that fill from the first, or None if its own are already near those.

    This is for sites and localised orbitals. The spin-averaged SCF equations are solved with
    optimal damping (Cancès and Le Bris, 2000), which lowers the energy at every step.
    """

    def mean_field(density: Reals) -> Reals:
        coulomb = np.tensordot(integrals.two_body, density)
        return np.asarray(coulomb - np.einsum("prqs,rs->pq", integrals.two_body, density) / 2)

    filling = integrals.aufbau().sum(0)
    density = given = np.diag(filling[np.argsort(hartree_fock_order(integrals))])
    for _ in range(_MAX_CYCLES):
        fock = integrals.one_body + mean_field(density)
        orbitals = np.linalg.eigh(fock).eigenvectors
        step = orbitals * filling @ orbitals.T - density
        # Along the step the energy is a parabola.
        slope, curvature = np.vdot(fock, step), np.vdot(mean_field(step), step)
        if slope > -1e-13:
            break
        density = density + step * (-slope / curvature if curvature > -slope else 1)
    if np.vdot(given, given - density) / 2 < _DISPLACED:
        return None
    two_body = integrals.two_body
    for _ in range(4):
        two_body = np.tensordot(two_body, orbitals, (0, 0))
    return replace(
        integrals, one_body=orbitals.T @ integrals.one_body @ orbitals, two_body=two_body
    )


def check_spin(electrons: int, spin: int, orbitals: int, field: str) -> None:
    most = min(electrons, 2 * orbitals - electrons)
    if (electrons - spin) % 2 or spin > most:
        allowed = ", ".join(map(str, range(electrons % 2, most + 1, 2)[:4]))
        raise InputError(
            field,
            f"{electrons} electrons in {orbitals} orbitals cannot have {spin} unpaired; spin is "
            f"2S, not the multiplicity 2S + 1, so use one of {allowed}",
        )
