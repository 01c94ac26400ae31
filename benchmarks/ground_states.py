"""Does a molecule's job find the level that it means? Random cases against PySCF.

    python -m benchmarks.ground_states [--cases 300] [--seed N]

Each case is run by `ipea.run` with a precision of 0.0016 hartree and every other default. The
reference is PySCF's full CI matrix, diagonalised densely among the states of the right spin, so it
cannot miss a symmetry sector. With every orbital active it needs no SCF. Otherwise it is CASCI in
the orbitals of the lowest SCF solution that PySCF reaches from several guesses. As in the product,
that has the point group unless breaking it lowers the ground state by over 0.01 hartree.

A stretched bond has many SCF solutions, and an active space's energy depends on which is taken. So
an answer that misses is also compared with PySCF's CI in the job's own orbitals. If it lands there,
and is under 0.01 above the reference, it is counted apart as right in other orbitals.

A 99% job misses by chance once in a hundred runs. So a miss is run with three more seeds, and is
put down to chance only if at least two of them land.
"""

import argparse
import re
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pyscf import ao2mo, fci, gto, lo, mcscf, scf

import ipea
from ipea.problems.molecules.orbitals import read_orbitals
from ipea.spec.molecule import Molecule

PRECISION, OTHER_ORBITALS = 0.0016, 0.01
Fields = dict[str, Any]
Random = np.random.Generator

# The warnings that say that the level may be wrong.
DOUBTS = {"not_ground_state", "other_level", "level_uncertain", "active_space_splits_level"}
OUTCOMES = (
    "right",
    "exact, with no job",
    "right in other orbitals",
    "missed by chance",
    "warned",
    "refused",
    "silently wrong",
)

# Equilibrium bond lengths, in ångströms.
HYDRIDES = {"H": 0.74, "Li": 1.6, "Be": 1.34, "B": 1.23, "C": 1.12, "N": 1.04, "O": 0.97, "F": 0.92}
HYDRIDES |= {"Na": 1.89, "Mg": 1.73, "Al": 1.65, "Si": 1.52, "P": 1.42, "S": 1.34, "Cl": 1.27}
# With the number of electrons in the six orbitals of the valence p shells.
DIATOMICS = [("N", "N", 1.1, 6), ("C", "O", 1.13, 6), ("N", "O", 1.15, 7), ("O", "O", 1.21, 8)]
DIATOMICS += [("F", "F", 1.41, 10), ("P", "P", 1.89, 6), ("S", "O", 1.48, 8), ("Cl", "F", 1.63, 10)]
ANGLES = {"Be": 180, "B": 130, "C": 115, "N": 103, "O": 104.5, "Si": 93, "P": 92, "S": 92}
ATOMS = ("He", "Li", "Be", "B", "C", "N", "O", "Mg", "Al", "Si", "P")
SHAPES = {
    "tetrahedron": np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(8),
    "octahedron": np.vstack([np.eye(3), -np.eye(3)]) / np.sqrt(2),
    **{
        f"ring of {n}": np.array([[np.cos(a), np.sin(a), 0] for a in 2 * np.pi * np.arange(n) / n])
        / (2 * np.sin(np.pi / n))
        for n in (3, 4, 5, 6)
    },
}


def pick(random: Random, choices: Any) -> Any:
    choices = list(choices)
    return choices[random.integers(len(choices))]


def stretched(random: Random, equilibrium: float) -> float:
    return round(float(equilibrium * (5 / equilibrium) ** random.random()), 3)


def molecule(atoms: list[tuple[str, Any]], frozen: int = 0, **fields: Any) -> Fields:
    """In STO-3G, with the `frozen` lowest orbitals left out of the active space."""
    geometry = "; ".join(f"{name} {x:.10f} {y:.10f} {z:.10f}" for name, (x, y, z) in atoms)
    fields["geometry"] = geometry
    if frozen:
        whole = _pyscf(fields)
        fields["active"] = {
            "electrons": whole.nelectron - 2 * frozen,
            "orbitals": whole.nao - frozen,
        }
    return fields


def _core(element: str) -> int:
    """The orbitals that are frozen in a second-row atom."""
    return 5 if gto.charge(element) > 10 else 0


def hydride(random: Random, charge: int = 0) -> Fields:
    element = pick(random, [each for each in HYDRIDES if not charge or each not in ("H", "Na")])
    if charge < 0 and element in ("F", "Cl"):
        charge = 1
    atoms = [(element, (0, 0, 0)), ("H", (0, 0, stretched(random, HYDRIDES[element])))]
    basis = {"basis": "6-31g"} if element == "H" else {}
    return molecule(atoms, _core(element), charge=charge, **basis)


def ion(random: Random) -> Fields:
    return hydride(random, pick(random, (1, -1)))


def diatomic(random: Random) -> Fields:
    one, other, length, electrons = pick(random, DIATOMICS)
    atoms = [(one, (0, 0, 0)), (other, (0, 0, stretched(random, length)))]
    return molecule(atoms, active={"electrons": electrons, "orbitals": 6})


def triatomic(random: Random) -> Fields:
    element = pick(random, ANGLES)
    first, half = stretched(random, HYDRIDES[element]), np.radians(ANGLES[element]) / 2
    second = first if random.random() < 0.7 else HYDRIDES[element]
    arms = [(first, np.sin(half)), (second, -np.sin(half))]
    atoms = [("H", (0, length * side, length * np.cos(half))) for length, side in arms]
    return molecule([(element, (0, 0, 0)), *atoms], _core(element) or 1)


def cluster(random: Random) -> Fields:
    corners = SHAPES[pick(random, SHAPES)] * stretched(random, 0.8)
    return molecule([("H", at) for at in corners], charge=pick(random, (0, 0, 0, 1, -1)))


def atom(random: Random) -> Fields:
    element = pick(random, ATOMS)
    if element == "He":
        return molecule([(element, (0, 0, 0))], basis="cc-pvdz")
    charge = pick(random, (0, 0, -1 if element in ("Li", "Be", "B", "C", "Al", "Mg") else 1))
    return molecule([(element, (0, 0, 0))], _core(element), charge=charge)


def hubbard(random: Random) -> Fields:
    sites = int(random.integers(2, 7))
    electrons = max(sites - pick(random, (0, 0, 1, 2)), 2)
    bonds = [(site, site + 1) for site in range(1, sites)]
    bonds += [(1, sites)] if sites > 2 and random.random() < 0.5 else []
    repulsion = round(float(random.uniform(0.5, 10)), 2)
    lines = [f"&FCI NORB={sites}, NELEC={electrons}, MS2={electrons % 2},", "&END"]
    lines += [f"{repulsion} {site} {site} {site} {site}" for site in range(1, sites + 1)]
    lines += [f"-1.0 {one} {other} 0 0" for one, other in bonds]
    return {"fcidump": "\n".join([*lines, "0.0 0 0 0 0"])}


def excited(random: Random) -> Fields:
    fields = pick(random, (hydride, hydride, cluster, hubbard))(random)
    return fields | {"level": pick(random, (1, 1, 2))}


def high_spin(random: Random) -> Fields:
    fields = pick(random, (hydride, triatomic, cluster, hubbard, diatomic))(random)
    return fields | {"spin": _size(fields)[0] % 2 + 2}


# Each kind of case, with its share of the draw.
KINDS: dict[str, tuple[Callable[[Random], Fields], float]] = {
    "Diatomic hydrides and radicals": (hydride, 0.18),
    "Their ions": (ion, 0.08),
    "Other diatomics, in 6 orbitals": (diatomic, 0.12),
    "Triatomics": (triatomic, 0.12),
    "Degenerate hydrogen clusters": (cluster, 0.12),
    "Atoms and their ions": (atom, 0.06),
    "Hubbard chains and rings": (hubbard, 0.12),
    "Higher spins": (high_spin, 0.08),
    "Excited levels": (excited, 0.12),
}


def _pyscf(fields: Fields, **settings: Any) -> gto.Mole:
    return gto.M(
        atom=fields["geometry"],
        basis=fields.get("basis", "sto-3g"),
        charge=fields.get("charge", 0),
        spin=fields.get("spin"),
        verbose=0,
        **settings,
    )


def _size(fields: Fields) -> tuple[int, int]:
    """The active electrons and orbitals."""
    if "active" in fields:
        return fields["active"]["electrons"], fields["active"]["orbitals"]
    if "fcidump" in fields:
        orbitals, electrons = re.findall(r"[0-9]+", fields["fcidump"])[:2]
        return int(electrons), int(orbitals)
    whole = _pyscf(fields | {"spin": None})
    return whole.nelectron, whole.nao


def dense_levels(one_body: Any, two_body: Any, electrons: int, spin: int) -> list[float]:
    """The distinct energies of total spin 2S = `spin`, ascending."""
    orbitals, counts = len(one_body), ((electrons + spin) // 2, (electrons - spin) // 2)
    shape = [fci.cistring.num_strings(orbitals, count) for count in counts]
    size = shape[0] * shape[1]
    order, part = fci.direct_spin1.pspace(one_body, two_body, orbitals, counts, np=size)
    matrix = np.zeros((size, size))
    matrix[np.ix_(order, order)] = part
    squared = [fci.spin_op.contract_ss(row, orbitals, counts).ravel() for row in np.eye(size)]
    values, vectors = np.linalg.eigh(squared)
    pure = vectors[:, np.abs(values - spin * (spin + 2) / 4) < 0.1]
    levels: list[float] = []
    for energy in np.linalg.eigvalsh(pure.T @ matrix @ pure).tolist():
        if not levels or energy - levels[-1] > 1e-6:
            levels.append(energy)
    return levels


def _lowest_scf(whole: gto.Mole) -> Any:
    """From many guesses, each followed down its instabilities."""
    found, repulsion = [], whole.intor("int2e", aosym="s8")
    random = np.random.default_rng(0)
    # Noise would break a linear molecule's symmetry, even within its abelian subgroup.
    noises = (0,) if whole.symmetry else (0, 0.1, 0.3)
    for guess, shift, noise in [("minao", 0, 0), *product(("minao", "1e"), (0.4,), noises)]:
        solver = scf.RHF(whole).set(level_shift=shift, max_cycle=25)
        solver._chkfile.close()
        solver.set(chkfile=None, _eri=repulsion, conv_check=False)
        with suppress(ArithmeticError, IndexError, RuntimeError, ValueError):
            kick = noise * random.normal(size=(whole.nao,) * 2)
            solver = (
                solver.run(solver.get_init_guess(key=guess) + kick + kick.T)
                .set(level_shift=0)
                .newton()
                .run()
            )
            found += [solver] if solver.converged else []
    best = min(found, key=lambda solver: solver.e_tot, default=None)
    with suppress(ArithmeticError, AttributeError, IndexError, RuntimeError, ValueError):
        for _ in range(0 if whole.symmetry else 4):
            orbitals, _, stable, _ = best.stability(return_status=True)
            lower = best if stable else best.copy().run(orbitals, best.mo_occ)
            if not (lower.converged and lower.e_tot < best.e_tot - 1e-7):
                break
            best = lower
    return best


def reference(fields: Fields) -> list[float]:
    """The levels of the job's spin, by PySCF alone."""
    electrons, orbitals = _size(fields)
    spin = fields.get("spin", electrons % 2)
    if "fcidump" in fields:
        one_body, two_body = np.zeros((orbitals,) * 2), np.zeros((orbitals,) * 4)
        for line in fields["fcidump"].splitlines()[2:-1]:
            value, p, q, r, _ = line.split()
            p, q = int(p) - 1, int(q) - 1
            if r == "0":
                one_body[p, q] = one_body[q, p] = float(value)
            else:
                two_body[p, p, p, p] = float(value)
        return dense_levels(one_body, two_body, electrons, spin)
    whole = _pyscf(fields)
    if "active" not in fields:
        basis = lo.orth.lowdin(whole.intor("int1e_ovlp"))
        one_body = basis.T @ scf.hf.get_hcore(whole) @ basis
        levels = dense_levels(one_body, ao2mo.full(whole, basis), electrons, spin)
        return [whole.energy_nuc() + level for level in levels]
    symmetric = _pyscf(fields, symmetry=True)
    subgroup = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}.get(symmetric.topgroup)
    candidates = []
    for each in (_pyscf(fields, symmetry=True, symmetry_subgroup=subgroup), whole):
        if (solver := _lowest_scf(each)) is not None:
            order = np.lexsort((solver.mo_energy, -solver.mo_occ))
            space = mcscf.casci.CASCI(solver, orbitals, electrons)
            space.mo_coeff = np.array(solver.mo_coeff)[:, order]
            one_body, constant = space.get_h1eff()
            levels = dense_levels(one_body, space.get_h2eff(), electrons, spin)
            candidates.append([constant + level for level in levels])
    first, lowest = candidates[0], min(candidates)
    return lowest if first[0] - lowest[0] > OTHER_ORBITALS else first


def in_own_orbitals(fields: Fields, hartree_fock_energy: float) -> float:
    """PySCF's CI energy in the orbitals that the job took, which have this Hartree-Fock energy."""
    spaces = read_orbitals(Molecule.read(fields), search=True).spaces
    own = min(
        (space.integrals for space, _ in spaces),
        key=lambda each: abs(each.energy(each.aufbau()) - hartree_fock_energy),
    )
    levels = dense_levels(own.one_body, own.two_body, own.electrons, own.spin)
    return own.constant + levels[fields.get("level", 0)]


class Case(NamedTuple):
    kind: str
    fields: Fields
    exact: float


def draw(random: Random, kind: str | None = None) -> Case:
    """A case that has the spin and the level that it asks for."""
    kind = kind or str(random.choice(list(KINDS), p=[share for _, share in KINDS.values()]))
    while True:
        fields = KINDS[kind][0](random)
        electrons, orbitals = _size(fields)
        if fields.get("spin", 0) <= min(electrons, 2 * orbitals - electrons):
            levels = reference(fields)
            if fields.get("level", 0) < len(levels):
                return Case(kind, fields, levels[fields.get("level", 0)])


def outcome(case: Case, seed: int) -> tuple[str, str, float]:
    """One of `OUTCOMES`, what the job said, and its CPU seconds."""

    def run(own_seed: int) -> ipea.Run:
        problem = {"kind": "molecule", **case.fields}
        return ipea.run({"problem": problem, "precision": PRECISION, "seed": own_seed})

    def lands(job: ipea.Run, exact: float) -> bool:
        return abs(job.result.energy.value - exact) <= PRECISION

    start = time.process_time()
    try:
        job = run(seed)
    except ipea.InputError as refusal:
        return "refused", str(refusal), time.process_time() - start
    seconds, codes = time.process_time() - start, {notice.code for notice in job.result.warnings}
    said = f"{job.result.energy.value:.6f} {sorted(codes)}"
    if lands(job, case.exact):
        return "exact, with no job" if job.plan.exact else "right", said, seconds
    own = in_own_orbitals(case.fields, job.plan.problem["hartree_fock_energy"])
    # Where nothing is frozen or dropped the orbitals cannot matter, so they are no excuse.
    exact = own if "active" in case.fields and own < case.exact + OTHER_ORBITALS else case.exact
    if lands(job, exact):
        name = "right in other orbitals"
    elif sum(lands(run(seed + other), exact) for other in (1, 2, 3)) >= 2:
        name = "missed by chance"
    else:
        name = "warned" if codes & DOUBTS else "silently wrong"
    return name, said, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description="Random molecules against PySCF's full CI.")
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(2**32))
    arguments = parser.parse_args()
    print(f"Seed {arguments.seed}", flush=True)
    counts, times = defaultdict(Counter), defaultdict(list)
    for number in range(arguments.cases):
        random = np.random.default_rng([arguments.seed, number])
        case = draw(random)
        name, said, seconds = outcome(case, int(random.integers(2**31)))
        for row in (case.kind, "All"):
            counts[row][name] += 1
            times[row].append(seconds)
        if name not in OUTCOMES[:2] or seconds > 20:
            print(f"{number}: {name} in {seconds:.0f} s: {said} for {case}", flush=True)
        if number % 25 == 24:
            print(f"After {number + 1}: {dict(counts['All'])}", flush=True)
    titles = ["Kind", "Cases", *map(str.capitalize, OUTCOMES), "Median CPU s", "Longest"]
    print(f"| {' | '.join(titles)} |\n|---|{'--:|' * (len(titles) - 1)}")
    for row in (row for row in [*KINDS, "All"] if row in counts):
        cells = [row, len(times[row]), *(counts[row][name] for name in OUTCOMES)]
        cells += [f"{np.median(times[row]):.1f}", f"{max(times[row]):.1f}"]
        print(f"| {' | '.join(map(str, cells))} |")
    raise SystemExit(int(counts["All"]["silently wrong"] > 0))


if __name__ == "__main__":
    main()
