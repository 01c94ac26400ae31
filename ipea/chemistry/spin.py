"""Total spin: the determinants of a spatial configuration, and their combinations of pure spin.

A determinant is a mask in which bit 2p is orbital p with spin up, and bit 2p + 1 the same with spin
down. A configuration says only whether each orbital holds 0, 1 or 2 electrons, and is written as
its determinant with every unpaired electron up. Its spin family is all its determinants of one Sz.

With Sz = S, the states of total spin S are those that S₊ = Σ a†(p↑)·a(p↓) annihilates, since
S² = S₋S₊ + Sz(Sz + 1). They are the configuration state functions. S₊ moves an electron between
neighbouring bits, so it has no fermionic sign. Throughout, `spin` is 2S.
"""

import functools
import math
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ipea.simulation.dense import SparseState
from ipea.simulation.paulis import Basis
from ipea.simulation.spectrum import Reals

UP = np.uint64(0x5555_5555_5555_5555)
# Twelve unpaired electrons have 924 determinants. A larger family takes seconds to combine.
MAX_FAMILY = 1001


def configuration_of(determinants: Basis) -> Basis:
    up, down = determinants & UP, determinants >> 1 & UP
    return np.asarray(up | down | (up & down) << 1, dtype=np.uint64)


def open_shells(determinants: Basis) -> Basis:
    """A mask with bit 2p set for each orbital p that holds one electron."""
    return np.asarray((determinants ^ determinants >> 1) & UP, dtype=np.uint64)


def family_sizes(configurations: Basis, spin: int) -> NDArray[np.intp]:
    """How many determinants each has with 2·Sz = `spin`: none if too few electrons are unpaired."""
    sizes = [math.comb(unpaired, (unpaired + spin) // 2) for unpaired in range(33)]
    unpaired = np.bitwise_count(open_shells(configurations))
    return np.asarray(np.array(sizes)[unpaired] * (unpaired >= spin))


def spin_families(configurations: Basis, spin: int) -> tuple[Basis, Any]:
    """The families' determinants, ascending, and a sparse matrix whose columns are of pure spin."""
    singles = open_shells(configurations)
    counts, bits = np.bitwise_count(singles), np.uint64(1) << np.arange(0, 64, 2, dtype=np.uint64)
    families, blocks = [], []
    for unpaired in np.unique(counts).tolist():
        alike = counts == unpaired
        shells = singles[alike, np.newaxis] & bits
        shells = shells[shells > 0].reshape(alike.sum(), unpaired)
        down, functions = _spin_functions(unpaired, spin)
        # Adding an electron's bit to a mask carries it into the next bit, which is spin down.
        families.append((configurations[alike, np.newaxis] + shells @ down.T).ravel())
        blocks.append(sparse.kron(sparse.eye_array(len(shells)), functions, format="csr"))
    determinants = np.concatenate(families).astype(np.uint64)
    order = np.argsort(determinants)
    return determinants[order], sparse.block_diag(blocks, format="csr")[order]


def spin_impurity(state: SparseState, spin: int) -> float:
    """⟨S²⟩ - S(S + 1) for a state with Sz = S, which is 0 just when its total spin is S.

    It is infinite for a state with another Sz.
    """
    up, down = (np.bitwise_count(state.basis & mask).astype(int) for mask in (UP, ~UP))
    if (up - down != spin).any():
        return math.inf
    pairs = np.arange(0, state.qubits, 2, dtype=np.uint64)
    rows, orbitals = np.nonzero(state.basis[:, np.newaxis] >> pairs & 3 == 2)
    raised, where = np.unique(state.basis[rows] ^ 3 << pairs[orbitals], return_inverse=True)
    amplitudes = np.zeros(len(raised), dtype=complex)
    np.add.at(amplitudes, where, state.amplitudes[rows])
    return float(np.linalg.norm(amplitudes)) ** 2


def projected(state: SparseState, spin: int) -> SparseState | None:
    """The state's part of total spin S = Sz, or None if it has none or its families are too big."""
    configurations = np.unique(configuration_of(state.basis))
    if family_sizes(configurations, spin).sum() > MAX_FAMILY:
        return None
    determinants, functions = spin_families(configurations, spin)
    amplitudes = np.zeros(len(determinants), dtype=complex)
    amplitudes[np.searchsorted(determinants, state.basis)] = state.amplitudes
    amplitudes = functions @ (functions.T @ amplitudes)
    if not (kept := np.abs(amplitudes) > 1e-6).any():
        return None
    return SparseState.normalised(state.qubits, determinants[kept], amplitudes[kept])


@functools.cache
def _spin_functions(unpaired: int, spin: int) -> tuple[Basis, Reals]:
    """For each determinant of a family, which electrons are down; and the null space of S₊."""
    choices = list(combinations(range(unpaired), (unpaired - spin) // 2))
    down = np.array([[at in choice for at in range(unpaired)] for choice in choices], dtype=int)
    # S₋S₊ counts the down electrons, and exchanges any one of them with an up electron.
    shared, count = down @ down.T, len(choices[0])
    values, vectors = np.linalg.eigh(count * np.eye(len(down)) + (shared == count - 1))
    return down.astype(np.uint64), vectors[:, values < 0.5]
