"""Finding the lowest solution of the restricted self-consistent field (SCF) equations, with PySCF.

The equations F·C = S·C·ε (Roothaan, 1951) have many solutions, and at a stretched bond the usual
iteration often reaches one far above the minimum. A first solution is accepted only if it has a
wide gap and no rotation of its orbitals lowers it (Seeger and Pople, 1977). Otherwise other
guesses are tried with level shifts (Saunders and Hillier, 1973), and instabilities are followed
without the point group.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from ipea.errors import InputError
from ipea.simulation.spectrum import Reals

_MAX_CYCLES = 60
# PySCF's first guesses, which have the molecule's whole symmetry.
_GUESSES = ("minao", "1e")
# The same, with the size of the random numbers that are added to the density to break it.
_SHAKEN_GUESSES = (("minao", 0.05), ("1e", 0.2))
# In hartrees.
_LEVEL_SHIFT = 0.4
# A shifted iteration only has to come near a solution, as Newton's method then finishes it.
_SHIFTED_CYCLES, _SHIFTED_TOLERANCE = 20, 1e-5
# With a narrower gap above the occupied orbitals, in hartrees, another filling may lie lower.
_WIDE_GAP = 0.3
# Solutions whose energies are this close, in hartrees, count as one.
_SAME_ENERGY = 1e-6
# A solution this far above another, in hartrees, has left a low orbital empty, and is of no use.
_FAR = 1.0
_MAX_DESCENTS = 4
# A curvature smaller than this, in hartrees, is that of turning a whole solution about an axis.
_FLAT = 1e-4
# What PySCF raises when there is no rotation to test, or its linear algebra breaks down.
_BREAKDOWNS = (ArithmeticError, IndexError, RuntimeError, ValueError)


def first_solution(molecule: Any, repulsion: Reals) -> Any:
    """The solution that PySCF's own guess reaches, by DIIS and then by Newton's method.

    Checkpoints that hold no Hamiltonian were planned with this one, so it must never change.
    """
    return _lowest([_from_default_guess(molecule, repulsion)])


def lowest_solutions(molecule: Any, repulsion: Reals, *, break_symmetry: bool) -> list[Any]:
    """The lowest solution from guesses with the point group, then any lower one that breaks it."""
    first = _from_default_guess(molecule, repulsion)
    if molecule.nelectron == 1:
        return [first]
    plain = molecule.copy().build(False, False, symmetry=False)
    if first.converged and _gap(first) > _WIDE_GAP and _downhill(plain, first) is None:
        return [first]
    found = [first, *(_shifted(molecule, repulsion, guess, 0.0) for guess in _GUESSES)]
    if molecule.symmetry and not break_symmetry and any(map(_converged, found)):
        return [_lowest(found)]
    shaken = [_shifted(plain, repulsion, *attempt) for attempt in _SHAKEN_GUESSES]
    lowest = _descend(plain, _lowest(found + shaken))
    if not molecule.symmetry or lowest in found:
        return [lowest]
    # The lower solution may still have the point group's abelian subgroup, which saves qubits.
    lowest = _lowest([_shifted(molecule, repulsion, lowest.make_rdm1(), 0.0), lowest])
    symmetric = [each for each in found if _converged(each) and each.e_tot < lowest.e_tot + _FAR]
    return [_lowest(symmetric), lowest] if symmetric else [lowest]


def _converged(solution: Any) -> bool:
    return solution is not None and bool(solution.converged)


def _lowest(solutions: list[Any]) -> Any:
    """The earliest of those that tie, so that rounding does not choose among them."""
    if not (solutions := list(filter(_converged, solutions))):
        raise InputError(
            "geometry",
            "Hartree-Fock did not converge; check the coordinates and their unit, the charge and "
            "the spin, or converge it yourself and give fcidump",
            code="scf_not_converged",
        )
    least = min(solution.e_tot for solution in solutions)
    return next(solution for solution in solutions if solution.e_tot <= least + _SAME_ENERGY)


def _gap(solution: Any) -> float:
    energies, occupied = solution.mo_energy, solution.mo_occ > 0
    return float(np.min(energies[~occupied], initial=np.inf) - energies[occupied].max())


def _solver(molecule: Any, repulsion: Reals) -> Any:
    from pyscf import scf

    solver = scf.RHF(molecule)
    if checkpoint := getattr(solver, "_chkfile", None):
        checkpoint.close()
    solver.chkfile, solver._eri = None, repulsion
    return solver


def _newton(solver: Any, cycles: int, *start: Any) -> Any:
    solver = solver.newton()
    solver.conv_tol, solver.max_cycle = 1e-9, cycles
    solver.kernel(*start)
    return solver


def _from_default_guess(molecule: Any, repulsion: Reals) -> Any:
    solver = _solver(molecule, repulsion)
    solver.conv_tol, solver.max_cycle = 1e-11, _MAX_CYCLES
    solver.kernel()
    if not solver.converged:
        with suppress(*_BREAKDOWNS):
            return _newton(solver, _MAX_CYCLES // 3)
    return solver


def _shifted(molecule: Any, repulsion: Reals, guess: str | Reals, noise: float) -> Any:
    """A solution from a guess's name or from a density, or None if the attempt breaks down."""
    solver = _solver(molecule, repulsion)
    solver.conv_tol, solver.max_cycle = _SHIFTED_TOLERANCE, _SHIFTED_CYCLES
    # PySCF's closing cycle has no shift, and could jump to another filling.
    solver.level_shift, solver.conv_check = _LEVEL_SHIFT, False
    with suppress(*_BREAKDOWNS):
        density = np.array(solver.get_init_guess(key=guess) if isinstance(guess, str) else guess)
        kick = noise * np.random.default_rng(1).normal(size=(molecule.nao,) * 2)
        solver.kernel(density + kick + kick.T)
        solver.level_shift = 0
        return _newton(solver, _MAX_CYCLES)
    return None


def _downhill(plain: Any, solution: Any) -> Any:
    """Orbitals turned along the Hessian's lowest eigenvector, or None unless that leads down."""
    from pyscf import lib

    solver = _solver(plain, solution._eri).newton()
    orbitals, occupations = np.array(solution.mo_coeff), solution.mo_occ
    with suppress(*_BREAKDOWNS):
        _, hessian, diagonal = solver.gen_g_hop(orbitals, occupations)
        # PySCF's own check starts from a symmetric vector, and so misses rotations of other kinds.
        start = np.random.default_rng(0).normal(size=len(diagonal)) / (np.abs(diagonal) + 0.01)
        curvature, direction = lib.davidson(hessian, start, diagonal, tol=1e-5, verbose=0)
        if curvature < -_FLAT:
            return solver.rotate_mo(
                orbitals, solver.update_rotate_matrix(direction / 2, occupations)
            )
    return None


def _descend(plain: Any, solution: Any) -> Any:
    """Follow instabilities, with no point group, for as long as that lowers the energy."""
    for _ in range(_MAX_DESCENTS):
        lower = None
        if (orbitals := _downhill(plain, solution)) is not None:
            with suppress(*_BREAKDOWNS):
                lower = _newton(
                    _solver(plain, solution._eri), _MAX_CYCLES, orbitals, solution.mo_occ
                )
        if (lowest := _lowest([solution, lower])) is solution:
            break
        solution = lowest
    return solution
