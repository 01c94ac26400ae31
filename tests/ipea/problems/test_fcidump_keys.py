import numpy as np
import pytest
from pyscf import fci, gto, scf
from qiskit.quantum_info import SparsePauliOp

from tests.harness.problems import read, refusal

DIMER = "&FCI NORB=2, NELEC=2, MS2=0 /\n4 1 1 1 1\n4 2 2 2 2\n-1 2 1 0 0\n0 0 0 0 0\n"


def helium(sign):
    """Helium's exact energy, and its integrals with p orbitals of m = 1 and m = -1."""
    atom = gto.M(atom="He", basis="cc-pvdz", verbose=0)
    values, vectors = np.linalg.eigh(atom.intor("int1e_ovlp"))
    real = vectors / np.sqrt(values) @ vectors.T
    core, repulsion = scf.hf.get_hcore(atom), atom.intor("int2e")

    def integrals(c):
        two = np.einsum("pqrs,pi,qj,rk,sl->ijkl", repulsion, *[c.conj(), c] * 2, optimize=True)
        return (c.conj().T @ core @ c).real, two.real

    orbitals = real.astype(complex)
    orbitals[:, 2] = sign * (real[:, 2] + 1j * real[:, 3]) / np.sqrt(2)
    orbitals[:, 3] = (real[:, 2] - 1j * real[:, 3]) / np.sqrt(2)
    one, two = integrals(orbitals)
    lines = ["&FCI NORB=5, NELEC=2, MS2=0, SYML=0,0,1,1,1, SYMLZ=0,0,1,-1,0 &END"]
    for p, q, r, s in np.argwhere(np.abs(two) > 1e-12) + 1:
        if (p, q, r, s) <= min((r, s, p, q), (q, p, s, r), (s, r, q, p)):
            lines.append(f"{two[p - 1, q - 1, r - 1, s - 1]:.12f} {p} {q} {r} {s}")
    lines += [f"{one[p, q]:.12f} {p + 1} {q + 1} 0 0" for p, q in np.argwhere(np.tril(one))]
    return fci.direct_spin1.kernel(*integrals(real), 5, 2)[0], "\n".join([*lines, "0 0 0 0 0"])


def matrix(problem):
    terms = SparsePauliOp.from_list([*problem.terms, ("I" * problem.qubits, problem.constant)])
    return terms.to_matrix().real


@pytest.mark.parametrize("sign", [1, -1])
def test_orbitals_of_definite_angular_momentum_give_the_exact_energy(sign):
    exact, text = helium(sign)
    assert exact == pytest.approx(-2.88759, abs=1e-5)
    molecule = read("molecule", fcidump=text)
    assert molecule.echo["fcidump_header"]["SYMLZ"] == [0, 0, 1, -1, 0]
    for problem in (molecule, read("hamiltonian", terms=text)):
        assert np.linalg.eigvalsh(matrix(problem))[0] == pytest.approx(exact, abs=1e-8)
    assert refusal("molecule", fcidump=text, state="0000000011").field == "problem.state"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("-1 2 1", "( 0.0E+00, 1.0E+00) 2 1", "line 4: has complex integrals"),
        ("-1 2 1", "0.0 1.0 2 1", "complex integrals"),
        ("MS2=0", "UHF=.TRUE.", "UHF set, for unrestricted orbitals"),
        ("MS2=0", "IUHF=1", "IUHF set"),
        ("MS2=0", "TREL=T", "TREL set, for relativistic spinors"),
        ("MS2=0", "NPROP=2,1,1", "'NPROP'"),
        ("MS2=0", "SYMLZ=1", "one number for each"),
        ("MS2=0", "SYMLZ=1,-1", "line 4: does not conserve"),
        ("MS2=0", "SYMLZ=1,1", "not conjugate pairs"),
    ],
)
def test_what_would_change_the_answer_is_refused_by_name(old, new, words):
    error = refusal("molecule", fcidump=DIMER.replace(old, new))
    assert error.field == "problem.fcidump"
    assert words in error.message


def test_the_multiplicity_picks_the_spin_and_the_echo_shows_both():
    text = DIMER.replace("NORB=2", "NORB=3") + "-1 3 2 0 0"
    echo = read("molecule", fcidump=text, multiplicity=3).echo
    assert (echo["spin"], echo["fcidump_header"]["MS2"]) == (2, 0)
    assert refusal("molecule", fcidump=text, multiplicity=2).field == "problem.multiplicity"
