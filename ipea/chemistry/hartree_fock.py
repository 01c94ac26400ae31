"""Hartree-Fock orbitals and their integrals: the only module that uses PySCF.

The restricted self-consistent field (SCF) equations F·C = S·C·ε (Roothaan, 1951) give the orbitals
C. The doubly occupied core is then frozen, and the integrals are transformed to the active ones.

PySCF evaluates coordinates that come as text, and opens a basis name as a file if there is one.
So it is given only numbers: the coordinates as floats, and each basis as read from its own tables.
"""

import difflib
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipea.chemistry.integrals import Integrals, active_range, check_spin
from ipea.documents.base import Notice
from ipea.errors import InputError
from ipea.simulation.spectrum import Reals
from ipea.spec.molecule import Molecule

# Heavier elements need core potentials or relativity, and would come out wrong without them.
ELEMENTS = (  # noqa: SIM905
    "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se "
    "Br Kr"
).split()
DEFAULT_BASIS = "sto-3g"
# Benzene in cc-pVDZ has 114. The two-electron integrals then take 200 MB and a few seconds.
MAX_BASIS_FUNCTIONS = 120
_MAX_CYCLES = 60
# Orbital energies this close, in hartrees, are one level.
_DEGENERATE = 1e-6
# Families for all electrons without relativity. PySCF's other tables would give wrong energies.
_FAMILIES = re.compile(
    r"sto[36]g|[346][23]11?\+{0,2}g\*{0,2}|(aug)?ccp(w?c)?v[dtq5]z|def2(s|tz|qz)vpp?d?"
    r"|(aug)?pcseg[0-4]"
)
# Only Z₂ symmetries can remove qubits, so an atom or a linear molecule uses an abelian subgroup.
_SUBGROUPS = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}


class Atom(NamedTuple):
    """`position` is in ångströms."""

    element: str
    position: tuple[float, ...]

    @property
    def protons(self) -> int:
        return ELEMENTS.index(self.element) + 1


class ActiveIntegrals(NamedTuple):
    """`integrals` are those of the active space; `electrons` and `orbitals` count everything."""

    integrals: Integrals
    electrons: int
    orbitals: int
    warnings: list[Notice]


def solve(atoms: list[Atom], spec: Molecule) -> ActiveIntegrals:
    if find_spec("pyscf") is None:
        raise InputError(
            "geometry",
            "needs PySCF, which is not installed where this job is read; run "
            "pip install 'ipea-service[chemistry]' there, or give fcidump instead",
            code="missing_extra",
        )
    from pyscf import lib

    # Sums over several threads differ in their last digits from run to run.
    with lib.with_omp_threads(1):
        molecule = _molecule(atoms, spec)
        electrons, orbitals = int(molecule.nelectron), int(molecule.nao)
        active = active_range(spec.active, electrons, molecule.spin, orbitals)
        repulsion = molecule.intor("int2e", aosym="s8")
        mean_field = _converge(molecule, repulsion)
        order = np.lexsort((mean_field.mo_energy.round(8), -mean_field.mo_occ))
        if len(order) < active.stop:
            message = "has functions that nearly coincide at this geometry; use a smaller one"
            raise InputError("basis", message)
        integrals = _integrals(mean_field, repulsion, mean_field.mo_coeff[:, order], active)
    return ActiveIntegrals(
        integrals, electrons, orbitals, _degeneracy_warnings(mean_field.mo_energy[order], active)
    )


def _molecule(atoms: list[Atom], spec: Molecule) -> Any:
    from pyscf import gto
    from pyscf.lib.exceptions import PointGroupSymmetryError

    electrons = sum(atom.protons for atom in atoms) - (spec.charge or 0)
    molecule = gto.Mole(
        atom=[(atom.protons, atom.position) for atom in atoms],
        basis=_basis(spec.basis or DEFAULT_BASIS, {atom.element for atom in atoms}),
        unit="angstrom",
        verbose=0,
    )
    molecule.spin = sum(atom.protons for atom in atoms) % 2
    orbitals = molecule.build(dump_input=False, parse_arg=False).nao
    if orbitals > MAX_BASIS_FUNCTIONS:
        raise InputError(
            "basis",
            f"has {orbitals} functions for this molecule, past the limit of {MAX_BASIS_FUNCTIONS}; "
            "use a smaller basis, or give the active space's integrals as fcidump",
            code="too_large",
        )
    if not 0 < electrons <= 2 * orbitals:
        message = f"leaves {electrons} electrons, and this basis holds from 1 to {2 * orbitals}"
        raise InputError("charge", message)
    spin = electrons % 2 if spec.spin is None else spec.spin
    check_spin(electrons, spin, orbitals, "spin")
    molecule.charge, molecule.spin = spec.charge or 0, spin
    try:
        symmetric = molecule.copy().build(False, False, symmetry=True)
        if subgroup := _SUBGROUPS.get(symmetric.topgroup):
            symmetric.build(False, False, symmetry_subgroup=subgroup)
    except (PointGroupSymmetryError, IndexError):
        return molecule.build(False, False)  # The geometry is on the edge of being symmetric.
    return symmetric


def _basis(name: str, elements: set[str]) -> dict[str, list[Any]]:
    from pyscf.gto import basis
    from pyscf.lib.exceptions import BasisNotFoundError

    key = re.sub(r"[-_ ]", "", name.lower()).replace("(d,p)", "**").replace("(d)", "*")
    known = [alias for alias in basis.ALIAS if _FAMILIES.fullmatch(alias)]
    if key not in known:
        close = [f"did you mean {alias}? " for alias in difflib.get_close_matches(key, known, n=1)]
        raise InputError(
            "basis",
            f"{name!r} is not a known basis; {''.join(close)}use a name such as sto-3g, "
            "6-31g*, cc-pvdz or def2-svp, or give fcidump",
        )
    files = [basis.ALIAS[key]] if isinstance(basis.ALIAS[key], str) else basis.ALIAS[key]
    tables = [str(Path(basis.__file__).parent / file) for file in files]
    shells = {}
    for element in sorted(elements):
        try:
            shells[element] = [
                shell
                for table in tables
                for shell in basis.parse_nwchem.load(table, element, False)
            ]
        except BasisNotFoundError:
            message = f"{name!r} has no functions for {element}; use sto-3g or def2-svp"
            raise InputError("basis", message) from None
    return shells


def _converge(molecule: Any, repulsion: Reals) -> Any:
    """Restricted Hartree-Fock, by DIIS and then, for stretched bonds, by Newton's method."""
    from pyscf import scf

    mean_field = scf.RHF(molecule)
    if checkpoint := getattr(mean_field, "_chkfile", None):
        checkpoint.close()
    mean_field.chkfile, mean_field._eri = None, repulsion
    mean_field.conv_tol, mean_field.max_cycle = 1e-11, _MAX_CYCLES
    mean_field.kernel()
    if not mean_field.converged:
        mean_field = mean_field.newton()
        mean_field.conv_tol, mean_field.max_cycle = 1e-9, _MAX_CYCLES // 3
        mean_field.kernel()
    if not mean_field.converged:
        raise InputError(
            "geometry",
            "Hartree-Fock did not converge; check the coordinates (in ångströms), the charge and "
            "the spin, or converge it yourself and give fcidump",
            code="scf_not_converged",
        )
    return mean_field


def _integrals(mean_field: Any, repulsion: Reals, orbitals: Reals, active: range) -> Integrals:
    from pyscf import ao2mo, scf

    molecule = mean_field.mol
    core, kept = orbitals[:, : active.start], orbitals[:, active]
    # An orbital's sign is arbitrary. Fixing it gives the same terms on every machine.
    kept = kept * np.sign(kept[np.abs(kept).round(6).argmax(axis=0), range(len(active))])
    density, core_hamiltonian = 2 * core @ core.T, mean_field.get_hcore()
    coulomb, exchange = scf.hf.dot_eri_dm(repulsion, density, hermi=1)
    core_fock = core_hamiltonian + coulomb - exchange / 2
    one_body = kept.T @ core_fock @ kept
    two_body = ao2mo.restore(1, ao2mo.incore.full(repulsion, kept), len(active))
    if molecule.symmetry:
        # Coordinates are rounded, which leaves a trace of the integrals that symmetry forbids.
        irreps = scf.hf_symm.get_orbsym(molecule, kept)
        pairs = np.bitwise_xor.outer(np.asarray(irreps), np.asarray(irreps))
        one_body, two_body = one_body * (pairs == 0), two_body * np.equal.outer(pairs, pairs)
    constant = float(molecule.energy_nuc() + np.vdot(density, core_hamiltonian + core_fock) / 2)
    electrons = int(molecule.nelectron) - 2 * active.start
    return Integrals(constant, one_body, two_body, electrons, int(molecule.spin))


def _degeneracy_warnings(energies: Reals, active: range) -> list[Notice]:
    edges = [edge for edge in (active.start, active.stop) if 0 < edge < len(energies)]
    if all(abs(energies[edge] - energies[edge - 1]) > _DEGENERATE for edge in edges):
        return []
    message = (
        "The active space holds only some of a set of orbitals of equal energy, so the answer "
        "depends on an arbitrary choice among them. Widen or narrow problem.active."
    )
    return [Notice(code="active_space_splits_level", message=message)]
