"""The one- and two-electron integrals of real spatial orbitals, and the choice of an active space.

Freezing a doubly occupied core c adds its energy to the constant, and its mean field to the
one-electron integrals: h_pq + Σ_c [2(pq|cc) - (pc|cq)].
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ipea.errors import InputError
from ipea.simulation.paulis import Basis
from ipea.simulation.spectrum import Reals
from ipea.spec.molecule import ActiveSpace

# More would pass the limit on terms, whatever the molecule's symmetry.
MAX_ACTIVE_ORBITALS = 16
# The space that refusals suggest: the simulators run it in seconds.
_ADVISED_ORBITALS = 6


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

    def select(self, core: NDArray[np.intp], kept: NDArray[np.intp]) -> "Integrals":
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


def check_spin(electrons: int, spin: int, orbitals: int, field: str) -> None:
    most = min(electrons, 2 * orbitals - electrons)
    if (electrons - spin) % 2 or spin > most:
        allowed = ", ".join(map(str, range(electrons % 2, most + 1, 2)[:4]))
        raise InputError(
            field,
            f"{electrons} electrons in {orbitals} orbitals cannot have {spin} unpaired; spin is "
            f"2S, not the multiplicity 2S + 1, so use one of {allowed}",
        )


def active_range(active: ActiveSpace | None, electrons: int, spin: int, orbitals: int) -> range:
    """Which of the orbitals, in filling order, are active. Those before them are the core."""
    advice = _advice(electrons, spin, orbitals)
    kept, width = (active.electrons, active.orbitals) if active else (electrons, orbitals)
    core = (electrons - kept) // 2
    if kept > electrons or kept < spin or (electrons - kept) % 2:
        raise InputError(
            "active.electrons",
            f"must leave whole pairs frozen, of the molecule's {electrons} electrons with {spin} "
            f"unpaired; {advice}",
        )
    if not (kept + spin) // 2 <= width <= orbitals - core:
        raise InputError(
            "active.orbitals",
            f"must be from {(kept + spin) // 2} to {orbitals - core} for {kept} electrons, and "
            f"counts spatial orbitals; {advice}",
        )
    if width > MAX_ACTIVE_ORBITALS:
        what = f"{width} orbitals are past the limit of {MAX_ACTIVE_ORBITALS}"
        raise space_too_large(what, electrons, spin, orbitals)
    return range(core, core + width)


def space_too_large(what: str, electrons: int, spin: int, orbitals: int) -> InputError:
    return InputError("active", f"{what}; {_advice(electrons, spin, orbitals)}", code="too_large")


def _advice(electrons: int, spin: int, orbitals: int) -> str:
    """A small space about the highest occupied orbital, half filled where the basis allows."""
    pairs, empty = (electrons - spin) // 2, orbitals - (electrons + spin) // 2
    room = max(_ADVISED_ORBITALS - spin, 2)
    pairs = min(pairs, max(room // 2, room - empty))
    width = pairs + spin + min(empty, room - pairs)
    return f'try "active": {{"electrons": {2 * pairs + spin}, "orbitals": {width}}}'
