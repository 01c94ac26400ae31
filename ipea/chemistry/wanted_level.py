"""The level that a molecule's job means, a start state for it, and the reasons to doubt it.

The start state is the level's CI state, cut after its heaviest spin families. Each family has the
state's own total spin, so every such cut has too. If the CI state is exact, the weight that is kept
is the cut state's overlap with the level.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ipea.chemistry.integrals import Integrals
from ipea.chemistry.selected_ci import Root, Search, lowest_levels
from ipea.chemistry.spin import configuration_of
from ipea.documents.base import Notice
from ipea.errors import InputError
from ipea.simulation.dense import SparseState
from ipea.simulation.paulis import PauliSum

# The planner is offered the shortest state that reaches each of these weights. All are well over a
# half, so that the wanted level is the heaviest.
_WEIGHTS = (0.6, 0.75, 0.85, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995)
_MAX_DETERMINANTS = 2000
# In hartrees. Another spin or symmetry must lie this much lower to be warned of.
_LOWER = 1e-5
# In hartrees. Taking one level for another this close is within chemical accuracy.
_HARMLESS = 1e-3
_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")


def multiplet(spin: int) -> str:
    return _MULTIPLETS[spin] if spin < len(_MULTIPLETS) else f"state with 2S = {spin}"


@dataclass(frozen=True, eq=False)
class WantedLevel:
    """Level `index`, from 0, of the integrals' spin. `terms` is their Hamiltonian on qubits.

    `symmetry` says of a configuration whether it has the spatial symmetry that was asked for.
    `blind` forbids full CI.
    """

    integrals: Integrals
    terms: PauliSum
    index: int
    symmetry: Callable[[int], bool] | None = None
    blind: bool = False

    @cached_property
    def search(self) -> Search:
        if self.symmetry is None:
            return self._in_any_symmetry
        found = lowest_levels(
            self.integrals, self.terms, self.index + 1, self.symmetry, blind=self.blind
        )
        if not found.levels:
            message = "asks by ISYM for a symmetry that no state of this spin has; set ISYM=1"
            raise InputError("fcidump", message)
        return found

    @cached_property
    def _in_any_symmetry(self) -> Search:
        return lowest_levels(self.integrals, self.terms, self.index + 1, blind=self.blind)

    @property
    def ground(self) -> Root:
        return _first(self.search)

    @cached_property
    def root(self) -> Root:
        """Of the level's degenerate states, the one that is nearest to a single determinant."""
        levels, name = self.search.levels, multiplet(self.integrals.spin)
        if levels and self.index >= len(levels):
            raise InputError(
                "level",
                f"is past the last {name} level found in these orbitals, which is level "
                f"{len(levels) - 1}; ask for a lower one, or use more orbitals",
            )
        return max(
            levels[self.index] if levels else [self.ground],
            key=lambda root: np.abs(root.state.amplitudes).max().round(6),
        )

    def start_state(self) -> tuple[SparseState, list[tuple[int, float]]]:
        """The state with its heaviest families first; and each cut's length and weight."""
        state = self.root.state
        _, family = np.unique(configuration_of(state.basis), return_inverse=True)
        weights = state.amplitudes**2
        # Families go by their weight for each determinant, as it is determinants that cost gates.
        present = weights > 1e-12
        worth = np.bincount(family, weights) / np.maximum(np.bincount(family, present), 1)
        order = np.lexsort((-weights.round(10), family, -worth[family].round(10)))
        order = order[present[order]]
        ends = np.flatnonzero(np.diff(family[order], append=-1)) + 1
        ends = ends[ends <= max(_MAX_DETERMINANTS, ends[0])]
        kept = weights[order].cumsum()[ends - 1]
        places = np.unique(np.searchsorted(kept, _WEIGHTS).clip(max=len(ends) - 1))
        cuts = [(int(ends[place]), round(float(kept[place]), 6)) for place in places]
        order = order[: cuts[-1][0]]
        amplitudes = state.amplitudes[order] * np.sign(state.amplitudes[order[0]])
        return SparseState.normalised(state.qubits, state.basis[order], amplitudes), cuts

    @cached_property
    def higher_spins(self) -> dict[int, Search]:
        """By 2S. Short of full CI, they are followed only for as long as their energy falls."""
        whole, found = self.integrals, dict[int, Search]()
        most = min(whole.electrons, 2 * whole.orbitals - whole.electrons)
        least = self.ground.estimate
        for spin in range(whole.spin + 2, most + 1, 2):
            search = lowest_levels(
                replace(whole, spin=spin), self.terms, 1, below=least, blind=self.blind
            )
            if not search.levels:
                continue
            found[spin] = search
            if not search.complete and len(found) > 1 and _first(search).estimate > least:
                break
            least = min(least, _first(search).estimate)
        return found

    def level_spins(self) -> list[tuple[float, int]]:
        """The energy and 2S of each of the lowest levels with this Sz, as far as all are known."""
        searches = {self.integrals.spin: self._in_any_symmetry, **self.higher_spins}
        ceiling = min(search.ceiling for search in searches.values())
        return sorted(
            (round(level[0].energy, 9), spin)
            for spin, search in searches.items()
            for level in search.levels
            if level[0].energy < ceiling
        )

    def other_spin_warnings(self) -> Iterator[Notice]:
        lowest = {spin: _first(found).estimate for spin, found in self.higher_spins.items()}
        spin = min(lowest, key=lowest.__getitem__, default=None)
        if spin is not None and (fall := self.ground.estimate - lowest[spin]) > _LOWER:
            own = self.integrals.spin
            message = (
                f"No spin was given, so the answer is a {multiplet(own)}, but a {multiplet(spin)} "
                f"lies about {fall:.3g} hartree below the lowest {multiplet(own)}. Set "
                f'"spin": {spin} for the ground state, or {own} if you mean the {multiplet(own)}.'
            )
            yield Notice(code="other_spin_lower", message=message)

    def other_symmetry_warnings(self) -> Iterator[Notice]:
        if (fall := self.ground.estimate - _first(self._in_any_symmetry).estimate) > _LOWER:
            message = (
                "The answer has the symmetry that the file's ISYM asks for, but a state of another "
                f"lies about {fall:.3g} hartree lower. Set ISYM=1 for the lowest of any symmetry."
            )
            yield Notice(code="other_symmetry", message=message)

    def order_warnings(self) -> Iterator[Notice]:
        """Where the errors of selected CI could put another level in the wanted one's place."""
        wanted = self.root
        rivals = [
            root
            for index, level in enumerate(self.search.levels)
            for root in level
            if index != self.index
            and abs(root.estimate - wanted.estimate) + _HARMLESS < root.error + wanted.error
        ]
        if rivals:
            gap = min(abs(root.estimate - wanted.estimate) for root in rivals)
            message = (
                f"Selected CI puts another level within {gap:.2g} hartree of the wanted one, and "
                "cannot tell which is lower, so the answer may be the other. Run the neighbouring "
                "problem.level too and compare, or use fewer orbitals in problem.active."
            )
            yield Notice(code="level_uncertain", message=message)


def _first(search: Search) -> Root:
    if not search.levels:
        message = "has too many unpaired electrons to find a start state; use fewer orbitals"
        raise InputError("active", message, code="too_large")
    return search.levels[0][0]
