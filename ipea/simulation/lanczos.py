"""The levels of a Trotter step that a state has weight on, in a sector too large to diagonalise.

A step S = exp(-iτ·H') is short, so K = sin(τ·H') = (S† - S)/2i is Hermitian with the same
eigenvectors, in the same order. Lanczos's method on K gives m levels whose signal equals the true
one up to a time of about 4m over the spectrum's width, however many steps that is. Past that time
the heavy levels are still exact, and only light ones that lie close together are lumped.

Just two vectors are kept. Rounding then makes copies of converged levels, which share the level's
weight and do no harm (Greenbaum, 1989).
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import eigh_tridiagonal

from ipea.simulation.sector import GroupMatrix, Sector
from ipea.simulation.spectrum import Amplitudes, Reals

# Work is matrix entries multiplied. This much takes about ten seconds.
_MAX_WORK = 4 * 10**9
# Solving for more levels than this takes over a few seconds and 150 MB.
_MOST_ITERATIONS = 3000
_FEWEST_ITERATIONS = 64
# The fixed cost of a sparse product equals that of multiplying this many entries.
_CALL_OVERHEAD = 4000
# A signal up to time t takes radius·t/2 iterations. Its error falls quickly in the few that follow.
_ITERATIONS_PER_RADIAN, _EXTRA_ITERATIONS = 0.515, 24


class RitzLevels(NamedTuple):
    """Ritz values as energies, with their weights in the start state.

    A Ritz residual says how far from its energy the true levels that it stands for lie.
    """

    energies: Reals
    weights: Reals
    residuals: Reals

    def unresolved_weight(self, time: float) -> float:
        """The weight whose phase after `time` is uncertain, which bounds the signal's error."""
        return float(self.weights @ np.minimum(self.residuals * time, 1))


class Lanczos:
    """For the step of length `step`, whose levels lie within `radius` of `centre`.

    `stages` are its second-order parts' shares of that length. Not safe to share between threads.
    """

    def __init__(
        self,
        sector: Sector,
        state: Amplitudes,
        step: float,
        stages: tuple[float, ...],
        centre: float,
        radius: float,
    ) -> None:
        self._sector, self._step, self._stages = sector, step, stages
        self._centre, self._radius = centre, radius
        state = state * np.exp(-1j * np.angle(state[np.abs(state).argmax()]))
        self._real = sector.paulis.real and np.abs(state.imag).max() < 1e-15
        self._vector: NDArray[Any] = state.real if self._real else state
        self._previous = np.zeros_like(self._vector)
        # The diagonal and the off-diagonal of the tridiagonal matrix.
        self._alphas: list[float] = []
        self._betas: list[float] = []
        entries = sum(2 * len(group.rows) + _CALL_OVERHEAD // 8 for group in sector.groups())
        sweeps = 2 * len(stages) * (1 if self._real else 2)
        affordable = _MAX_WORK // (sweeps * (entries + len(sector)))
        self.max_iterations = max(min(affordable, _MOST_ITERATIONS), _FEWEST_ITERATIONS)

    def iterations_for(self, time: float) -> int:
        """How many iterations make the signal exact up to `time`."""
        return math.ceil(_ITERATIONS_PER_RADIAN * self._radius * time) + _EXTRA_ITERATIONS

    @property
    def exact_until(self) -> float:
        """The time up to which `max_iterations` give an exact signal."""
        return (self.max_iterations - _EXTRA_ITERATIONS) / _ITERATIONS_PER_RADIAN / self._radius

    def levels(self, most: int, enough: Callable[[RitzLevels], bool]) -> RitzLevels:
        """Double the iterations until they are `enough`. Earlier calls never change the answer."""
        count, most, sine = _FEWEST_ITERATIONS, min(most, self.max_iterations), None
        while True:
            count = min(count, most)
            while len(self._alphas) < count and self._vector.any():
                sine = sine or self._sine()
                self._iterate(sine)
            found = self._solve(count)
            if count == most or enough(found):
                return found
            count *= 2

    def _iterate(self, sine: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        residual = sine(self._vector) - (self._betas[-1] if self._betas else 0) * self._previous
        self._alphas.append(float(np.vdot(self._vector, residual).real))
        residual -= self._alphas[-1] * self._vector
        beta = float(np.linalg.norm(residual))
        exhausted = beta < 1e-15
        self._betas.append(0.0 if exhausted else beta)
        self._previous, self._vector = self._vector, residual * (0 if exhausted else 1 / beta)

    def _solve(self, count: int) -> RitzLevels:
        *betas, last = self._betas[:count]
        sines, vectors = eigh_tridiagonal(self._alphas[:count], betas)
        angles = np.arcsin(np.clip(sines, -1, 1))
        residuals = last * np.abs(vectors[-1]) / (self._step * np.maximum(np.cos(angles), 1e-3))
        return RitzLevels(self._centre + angles / self._step, vectors[0] ** 2, residuals)

    def _sine(self) -> Callable[[NDArray[Any]], NDArray[Any]]:
        parts = {share: _stage(self._sector, share * self._step) for share in set(self._stages)}
        factors = [factor for share in self._stages for factor in parts[share]]
        transposed = [factor.T for factor in reversed(factors)]
        centring = np.exp(1j * self._centre * self._step)

        def sine(vector: NDArray[Any]) -> NDArray[Any]:
            forward = centring * _apply(factors, vector)
            if self._real:  # S is then symmetric, so S† is its conjugate.
                return np.asarray(-forward.imag)
            return np.asarray(
                (np.conj(centring * _apply(transposed, vector.conj())) - forward) / 2j
            )

        return sine


def _apply(factors: list[Any], vector: NDArray[Any]) -> Amplitudes:
    for factor in factors:
        vector = factor @ vector
    return vector


def _stage(sector: Sector, time: float) -> list[Any]:
    """`Sector.symmetric_step` as sparse matrices, in the order that they are applied."""
    forward = _sweep(sector.groups(), len(sector), time / 2)
    if sector.paulis.real:
        return forward + [factor.T for factor in reversed(forward)]
    return forward + _sweep(reversed(list(sector.groups())), len(sector), time / 2)


def _sweep(groups: Iterable[GroupMatrix], size: int, time: float) -> list[Any]:
    """Neighbouring groups are multiplied together for as long as that saves work."""
    factors: list[Any] = []
    everywhere = np.arange(size)
    for group in groups:
        diagonal = np.ones(size)
        diagonal[group.rows], off_diagonal = group.exponential(time)
        rows, columns = (np.concatenate([everywhere, part]).astype(np.int32) for part in group[:2])
        factor = sparse.csr_array((np.concatenate([diagonal, off_diagonal]), (rows, columns)))
        if factors:
            product = factor @ factors[-1]
            if product.nnz <= factor.nnz + factors[-1].nnz + _CALL_OVERHEAD:
                factor = product
                factors.pop()
        factors.append(factor)
    return factors
