"""Write h2_sto3g.csv: the two-qubit Hamiltonian of H2 in the STO-3G basis, by bond length.

Needs PySCF, which the project does not otherwise use:

    pip install pyscf && python examples/make_h2_coefficients.py

Qubit 0 says which of the two molecular orbitals holds the spin-up electron (0 bonding,
1 antibonding), and qubit 1 the same for spin down, so Hartree-Fock is the state 00. Every row is
checked against PySCF's full configuration interaction before it is written.
"""

import csv
from pathlib import Path

import numpy as np
from pyscf import ao2mo, fci, gto, scf

BOND_LENGTHS = [0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, *(n / 10 for n in range(10, 30, 2))]
PAULIS = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Z": np.diag([1, -1])}
LABELS = ("II", "IZ", "ZI", "ZZ", "XX")


def pauli(label: str) -> np.ndarray:
    return np.kron(PAULIS[label[0]], PAULIS[label[1]])


def row(angstrom: float) -> dict[str, float]:
    molecule = gto.M(atom=f"H 0 0 0; H 0 0 {angstrom}", basis="sto-3g", symmetry=True, verbose=0)
    hartree_fock = scf.RHF(molecule).run()
    orbitals = hartree_fock.mo_coeff
    one_body = orbitals.T @ hartree_fock.get_hcore() @ orbitals
    two_body = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), 2)
    hamiltonian = (
        molecule.energy_nuc() * np.eye(4)
        + np.kron(one_body, np.eye(2))
        + np.kron(np.eye(2), one_body)
        # In chemists' notation, (pq|rs) takes one electron from q to p and the other from s to r.
        + two_body.transpose(0, 2, 1, 3).reshape(4, 4)
    )
    terms = {label: round(np.trace(pauli(label) @ hamiltonian) / 4, 8) for label in LABELS}

    written = sum(coefficient * pauli(label) for label, coefficient in terms.items())
    exact = fci.FCI(hartree_fock).kernel()[0]
    np.testing.assert_allclose(np.linalg.eigvalsh(written)[0], exact, rtol=0, atol=1e-7)
    np.testing.assert_allclose(written[0, 0], hartree_fock.e_tot, rtol=0, atol=1e-7)
    return {"angstrom": angstrom, **terms, "fci": round(exact, 8)}


def main() -> None:
    rows = [row(angstrom) for angstrom in BOND_LENGTHS]
    with Path(__file__).with_name("h2_sto3g.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    main()
