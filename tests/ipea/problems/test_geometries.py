import itertools
import math

import numpy as np
import pytest
from pyscf import gto
from qiskit.quantum_info import SparsePauliOp

import ipea
from ipea.errors import InputError
from ipea.problems.molecules.geometry import read_geometry
from ipea.problems.molecules.reading import hamiltonian_of
from ipea.spec.molecule import Molecule
from tests.harness.problems import read, refusal

H2 = "H 0 0 0\nH 0 0 0.7414\n"
H2_IN_BOHR = "H 0 0 0\nH 0 0 1.401043\n"
H3 = "H 0 0 0\nH 0.9669 0 0\nH 0.48345 0.83736 0\n"
CH2 = "C 0 0 0\nH 0.9893 0 0.4215\nH -0.9893 0 0.4215\n"
WATER = [("O", 0, 0, 0.1173), ("H", 0, 0.7572, -0.4692), ("H", 0, -0.7572, -0.4692)]


def xyz(comment, atoms=H2):
    return f"{len(atoms.splitlines())}\n{comment}\n{atoms}"


def gaussian(route="#p HF/STO-3G", body=f"0 1\n{H2}"):
    return f"%chk=h2.chk\n%mem=1GB\n{route}\n\nA title\n\n{body}\n"


def v2000(atoms, bonds, extra="", dimension="3D", codes=()):
    lines = ["name", f"     RDKit          {dimension}", ""]
    lines.append(f"{len(atoms):3}{len(bonds):3}  0  0  0  0  0  0  0  0999 V2000")
    for (name, x, y, z), code in itertools.zip_longest(atoms, codes, fillvalue=0):
        lines.append(f"{x:10.4f}{y:10.4f}{z:10.4f} {name:3} 0{code:3}" + "  0" * 10)
    lines += [f"{a:3}{b:3}{kind:3}  0" for a, b, kind in bonds]
    return "\n".join(lines) + f"\n{extra}M  END\n"


def v3000(atoms, bonds, first=""):
    rows = ["BEGIN CTAB", f"COUNTS {len(atoms)} {len(bonds)} 0 0 0", "BEGIN ATOM"]
    for at, (name, x, y, z) in enumerate(atoms, 1):
        rows.append(f"{at} {name} {x} {y} -\nM  V30 {z} 0 {first if at == 1 else ''}")
    rows += ["END ATOM", "BEGIN BOND"]
    rows += [f"{at} {kind} {a} {b}" for at, (a, b, kind) in enumerate(bonds, 1)]
    table = "".join(f"M  V30 {row}\n" for row in [*rows, "END BOND", "END CTAB"])
    return f"\n  Program           3D\n\n  0  0  0     0  0            999 V3000\n{table}M  END\n"


HYDROGEN = [("H", 0, 0, 0), ("H", 0, 0, 0.7414)], [(1, 2, 1)]
HYDROXYL = WATER[:2], [(1, 2, 1)]
TWO_BONDS = [(1, 2, 1), (1, 3, 1)]
METHYLENE = [("C", *WATER[0][1:]), *WATER[1:]], TWO_BONDS


def understood(geometry, **fields):
    return read_geometry(Molecule.read({"geometry": geometry, **fields}))


def lowest(problem):
    matrix = SparsePauliOp.from_list(problem.terms).to_matrix()
    return problem.constant + np.linalg.eigvalsh(matrix)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "style"),
    [
        ([["H", [0, 0, 0]], ["H", [0, 0, 0.7414]]], "list"),
        ([[1, 0, 0, 0], ["h", "0", 0, 7.414e-1]], "list"),
        (H2.splitlines(), "list"),
        ("[('H', (0., 0., 0.)), ('H', (0., 0., 0.7414))]", "list"),
        ('"element","x","y","z"\n"H","0","0","0"\n"H","0","0","0.7414"', "cartesian"),
        ("2;;;\n;;;\nH;0;0;0\nH;0;0;0.7414", "xyz"),
        ("H; H 1 0.7414", "z-matrix"),
        ("H1\nH2 H1 r\n\nr = 0.7414", "z-matrix"),
        (f"0 1\n{H2_IN_BOHR}units bohr\nsymmetry c1\nno_com", "cartesian"),
        (xyz("coordinates in Bohr", H2_IN_BOHR), "xyz"),
        (xyz("units=au", H2_IN_BOHR), "xyz"),
        (xyz("E = -1.1167 a.u., R = 0.7414 Å, with Mulliken charges"), "xyz"),
        (xyz("i = 20, time = 10.0, E = -1.1"), "xyz"),
        (
            xyz(
                'Lattice="9 0 0 0 9 0 0 0 9" Properties=pos:R:3:species:S:1:tags:I:1 pbc="F F F"',
                "0 0 0 H 4\n0 0 0.7414 H 5\n",
            ),
            "extended xyz",
        ),
        ("2\ngdb 7\t0.\t1.2\nH 1.*^-7 0. 0. 0.1\nH 0. 0. .7414 -0.1\n44\n[H][H]\nInChI=1S", "qm9"),
        (gaussian(), "gaussian"),
        (gaussian("# opt rhf/sto-3g\n geom=connectivity", f"0,1\n{H2}\n1 2 1.0\n2\n"), "gaussian"),
        (gaussian("# HF STO-3G Units=AU", f"0 1\n{H2_IN_BOHR}"), "gaussian"),
        (gaussian(body="0 1\nH(Iso=2) -1 0 0 0 ! frozen\nH 0 0 0 0.7414\n"), "gaussian"),
        ("# hf/sto-3g\n\ntitle\n\n0 1\nH\nH 1 B1\n\nB1 0.7414\n", "gaussian"),
        (v2000(*HYDROGEN) + "> <name>\nhydrogen\n\n$$$$\n", "mol v2000"),
        (v3000(*HYDROGEN).replace("\n", "\r\n"), "mol v3000"),
    ],
)
def test_every_format_gives_hydrogens_energy(geometry, style):
    problem = read("molecule", geometry=geometry)
    assert lowest(problem) == pytest.approx(-1.137270, abs=1e-6)
    assert problem.echo["geometry_format"] == style


def test_the_jobs_unit_is_used_and_is_part_of_the_stored_digest():
    spec = Molecule.read({"geometry": H2_IN_BOHR})
    stale = hamiltonian_of(spec).model_dump()
    problem = read("molecule", geometry=H2_IN_BOHR, unit="Bohr", hamiltonian=stale)
    assert lowest(problem) == pytest.approx(-1.137270, abs=1e-6)
    assert problem.echo["length_unit"] == "bohr"


def test_a_cation_and_a_triplet_have_their_own_energies():
    cation = read("molecule", geometry=xyz("1 1", H3))
    assert lowest(cation) == pytest.approx(-1.27414, abs=1e-5)
    assert (cation.echo["charge"], cation.echo["multiplicity"]) == (1, 1)
    assert cation.echo["read_from_geometry"] == {"charge": "1 1", "spin": "1 1"}
    active = {"electrons": 6, "orbitals": 6}
    for fields in ({"geometry": xyz("0 3", CH2)}, {"geometry": CH2, "multiplicity": 3}):
        triplet = read("molecule", **fields, active=active)
        assert lowest(triplet) == pytest.approx(-38.47195, abs=1e-5)


def test_a_hamiltonian_stored_before_comments_were_read_is_used_as_it_is():
    stored = {"source": "c7a462a3f10d2dfcf63571df1a19ff97", "terms": [["Z", 0.25]], "state": "1"}
    problem = read("molecule", geometry=xyz("1 1", H3), charge=0, hamiltonian=stored)
    assert problem.terms == (("Z", 0.25),)


@pytest.mark.parametrize(
    ("comment", "charge", "spin"),
    [
        ("", 0, None),
        ("200 1000", 0, None),
        ("-1 2", -1, 1),
        ("0,3 methylene", 0, 2),
        ("+1", 1, None),
        ("charge=1", 1, None),
        ("overall_charge=-1", -1, None),
        ("a charge-transfer complex", 0, None),
        ("charge and multiplicity: 2 3", 2, 2),
        ("Charge = -1 Multiplicity = 4", -1, 3),
        ("charge: +2, mult: 3", 2, 2),
        ('total_charge="1.0" spin_multiplicity=2', 1, 1),
        ("charge 1-", -1, None),
        ("chrg=0 uhf=2", 0, 2),
        ("q=1 m=2", 1, 1),
        ("S=1", 0, 2),
        ("charge=1 S=3/2", 1, 3),
        ("2S+1=3", 0, 2),
        ("2S=2", 0, 2),
        ("charge=1 spin=2", 1, 1),
        ("spin=0", 0, 0),
        ("Triplet methylene, UHF/6-31+G*", 0, 2),
        ("CH2+ cation, charge=1", 1, None),
    ],
)
def test_a_comments_charge_and_spin_are_used(comment, charge, spin):
    spec = understood(xyz(comment, CH2)).spec
    assert (spec.charge, spec.spin) == (charge, spin)


def test_two_numbers_after_a_title_need_the_jobs_own_charge_and_spin():
    geometry = xyz("methylene 0 3", CH2)
    assert refusal("molecule", geometry=geometry).code == "missing_field"
    assert understood(geometry, charge=0, multiplicity=3).spec.spin == 2


def test_the_columns_of_extended_xyz_add_up_to_a_charge_and_a_spin():
    comment = "Properties=species:S:1:pos:R:3:initial_charges:R:1:initial_magmoms:R:1"
    spec = understood(xyz(comment, "H 0 0 0 0.5 0.5\nH 0 0 1 0.5 0.5\n")).spec
    assert (spec.charge, spec.spin) == (1, 1)


@pytest.mark.parametrize(
    ("comment", "field", "value"),
    [
        ("the cation", "charge", 1),
        ("CH2+", "charge", 1),
        ("charge=one", "charge", 1),
        ("singlet-triplet gap", "multiplicity", 3),
        ("spin=1", "multiplicity", 3),
        ("a.u.", "unit", "bohr"),
        ("R = 2.0 bohr", "unit", "angstrom"),
        ("converted from bohr to angstrom", "unit", "angstrom"),
    ],
)
def test_a_comment_with_several_readings_needs_the_jobs_field(comment, field, value):
    error = refusal("molecule", geometry=xyz(comment, CH2))
    assert (error.field, error.code) == (f"problem.{field}", "missing_field")
    assert getattr(understood(xyz(comment, CH2), **{field: value}).spec, field) == value


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"geometry": xyz("1 2"), "charge": 0}, "charge", "is 0, but geometry says '1 2'"),
        ({"geometry": xyz("anion"), "charge": 1}, "charge", "geometry says 'anion'"),
        ({"geometry": xyz("mult=3"), "spin": 0}, "spin", "is 0, but geometry says 'mult=3'"),
        ({"geometry": gaussian(), "multiplicity": 3}, "multiplicity", "is 3, but geometry"),
        ({"geometry": gaussian(), "basis": "6-31g"}, "basis", "geometry says 'hf/sto-3g'"),
        ({"geometry": xyz("in bohr"), "unit": "angstrom"}, "unit", "geometry says 'bohr'"),
        ({"geometry": v2000(*HYDROGEN), "unit": "bohr"}, "unit", "MOL file"),
        ({"geometry": v2000(*HYDROGEN), "charge": 1}, "charge", "formal charges"),
        ({"geometry": H2, "spin": 2, "multiplicity": 2}, "multiplicity", "but spin is 2"),
        ({"geometry": H2, "multiplicity": 2}, "multiplicity", "cannot have 1 unpaired"),
        ({"geometry": H2, "multiplicity": 0}, "multiplicity", "from 1"),
        ({"geometry": H2, "unit": "nm"}, "unit", '"angstrom" or "bohr"'),
        ({"fcidump": "&FCI", "unit": "bohr"}, "unit", "fixed by fcidump"),
    ],
)
def test_a_contradiction_is_refused_and_names_both_sides(fields, field, words):
    error = refusal("molecule", **fields)
    assert error.field == f"problem.{field}"
    assert words in error.message


@pytest.mark.parametrize(
    ("geometry", "words"),
    [
        (xyz("0 2"), "2 electrons cannot have"),
        (xyz("0 0"), "multiplicity 2S + 1"),
        (xyz("charge=1 chrg=0"), "'charge=1' and 'chrg=0'"),
        (xyz("charge=3"), "says 'charge=3', so charge: leaves -1 electrons"),
        (xyz("units=nm"), "speaks of nm"),
        (xyz('Lattice="9 0 0 0 9 0 0 0 9"'), "periodic Lattice"),
        (xyz('pbc="F F T"'), "periodic"),
        (xyz("Properties=species:S:1:pos:R:3:forces:R:3"), "Properties names 7"),
        (xyz("", "H 1 0 0 0\nH 1 0 0 1\n"), "other columns"),
        (xyz("") * 2, "one whole geometry"),
        (H2 + "Tv 9 0 0", "lattice vector"),
        (H2 + "H-Bq 0 0 3", "ghost atom"),
        ("H;0;0;0\nH;0;0;0,74", "decimal comma"),
        (xyz("", "H,0,0,0\nH,#REF!,0,1\n"), "line 4: cannot read '#REF!'"),
        ("H2", "names of molecules"),
        ([], "has no atoms"),
        ([["H", [0, 0]]], "atom 1: must be an element and its place"),
        ([["H", [0, 0, 0]], ["H", [0, 0, True]]], "atom 2: 'True' must be a plain number"),
        ("H; H 1 0.5+0.2", "plain number"),
        ("H; H 1 r", "'r' has no value"),
        ("H; H 1 r; r=1; r=2", "one value of a variable"),
        ("H; H 2 0.7", "earlier atom"),
        ("O; H 1 1; H 1 1", "Z-matrix row such as H 1 0.96 2 104.5"),
        ("O; H 1 1; H 1 1 1 90", "one atom twice"),
        ("C; C 1 1; H 2 1 1 180; H 1 1 2 90 3 0; H 3 1 2 90 1 0", "in a line"),
        (gaussian("# HF/STO-3G SCRF=(PCM, Solvent=Water)"), "'scrf=(pcm, solvent=water)'"),
        (gaussian("# HF/GenECP"), "'hf/genecp'"),
        (gaussian("# HF/STO-3G Int=DKH"), "'int=dkh'"),
        (gaussian("# HF/6-31G* 6D"), "'6d'"),
        (gaussian("# HF/6-31G(9z)"), "says 'hf/6-31g(9z)', so basis"),
        (gaussian(body=H2), "one charge and one multiplicity"),
        (gaussian(body=f"0 1\n{H2}\n0 0 3 1.0\n"), "after the atoms"),
        (gaussian() + "--Link1--\n" + gaussian(), "several Gaussian jobs"),
        (v2000([("H", 0, 0, 0), ("H", 1.5, 0, 0)], [(1, 2, 1)], dimension="2D"), "2D coordinates"),
        (v2000(*HYDROXYL), "atom 1: O is missing hydrogens"),
        (v3000(*METHYLENE, "RAD=2"), "atom 1: C is missing hydrogens"),
        (v3000(WATER, TWO_BONDS, "VAL=3"), "missing hydrogens"),
        ((v2000(*HYDROGEN) + "$$$$\n") * 2, "several molecules"),
        (v2000(HYDROGEN[0], []), "several molecules"),
        (v2000(*HYDROGEN).replace("M  END", ""), "end may be missing"),
        (v2000(HYDROGEN[0], [(1, 3, 1)]), "do not match its counts"),
        (v2000(*HYDROGEN, "A    1\nMe\n"), "aliases"),
    ],
)
def test_a_geometry_that_could_be_misread_is_refused(geometry, words):
    error = refusal("molecule", geometry=geometry)
    assert error.field == "problem.geometry"
    assert words in error.message


@pytest.mark.parametrize(
    "matrix",
    [
        "O; O 1 1.45; H 1 0.97 2 100; H 2 0.96 1 99 3 -115",
        "C; O 1 1.4; H 1 1.1 2 107; H 1 1.0 2 112 3 119; F 1 1.3 2 110 3 -123; H 2 0.9 1 108 5 50",
        "C; C 1 1.2; H 1 1.06 2 180; H 2 1.06 1 180 3 0",
    ],
)
def test_a_z_matrix_gives_the_distances_that_pyscf_finds(matrix):
    def distances(atoms):
        return [math.dist(a[1], b[1]) for a, b in itertools.combinations(atoms, 2)]

    expected = distances(gto.mole.from_zmatrix(matrix))
    assert distances(understood(matrix).atoms) == pytest.approx(expected, abs=1e-6)


def test_a_z_matrix_takes_dummy_atoms_and_negated_variables():
    atoms = understood("N; X 1 1; H 1 r 2 a; H 1 r 2 a 3 d; H 1 r 2 a 3 -d; r=1; a=90; d=120").atoms
    assert [atom.element for atom in atoms] == list("NHHH")
    for one, other in itertools.combinations(atoms[1:], 2):
        assert math.dist(one.position, other.position) == pytest.approx(math.sqrt(3))


def test_a_gaussian_route_gives_the_basis_and_the_active_space():
    geometry = gaussian("#P CASSCF(2, 3)/6-31G Opt")
    echo = read("molecule", geometry=geometry).echo
    assert (echo["basis"], echo["ignored"]) == ("6-31g", ["opt"])
    assert echo["active"] == {"electrons": 2, "orbitals": 3}
    assert understood(geometry, basis="631G").spec.basis == "6-31g"


@pytest.mark.parametrize(
    ("geometry", "charge", "spin"),
    [
        (v2000(WATER, TWO_BONDS), 0, None),
        (v2000(*HYDROXYL, "M  CHG  1   1  -1\n", codes=[3]), -1, None),
        (v2000(*HYDROXYL, codes=[5]), -1, None),
        (v2000(*HYDROXYL, codes=[4]), 0, 1),
        (v2000(*METHYLENE, "M  RAD  1   1   3\n"), 0, 2),
        (v2000(*METHYLENE, "M  RAD  1   1   1\n"), 0, 0),
        (v3000(WATER, TWO_BONDS, "CHG=1 RAD=2"), 1, 1),
        (v2000(*HYDROGEN) + "> <multiplicity>\n3\n\n$$$$\n", 0, 2),
    ],
)
def test_a_mol_files_charges_and_radicals_are_used(geometry, charge, spin):
    spec = understood(geometry).spec
    assert (spec.charge, spec.spin) == (charge, spin)


def test_two_radical_centres_need_the_multiplicity():
    oxygen = v2000([("O", 0, 0, 0), ("O", 0, 0, 1.2)], [(1, 2, 1)], codes=[4, 4])
    with pytest.raises(InputError, match=r"multiplicity: is needed.*2 unpaired"):
        understood(oxygen)
    assert understood(oxygen, multiplicity=3).spec.spin == 2


@pytest.mark.parametrize(("name", "text"), [("h2.gjf", gaussian()), ("h2.sdf", v3000(*HYDROGEN))])
def test_a_job_file_names_a_geometry_by_its_path(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-16", newline="\r\n")
    (tmp_path / "job.yaml").write_text(f"problem: {{kind: molecule, geometry: {{file: {name}}}}}")
    (job,) = ipea.load_jobs(tmp_path / "job.yaml")
    assert lowest(read(**job["problem"])) == pytest.approx(-1.137270, abs=1e-6)
