from matplotlib.image import imread
from pyscf import fci, gto, scf

from examples import dissociation
from tests.harness.jobs import CHEMICAL_ACCURACY


def exact_energy(length):
    field = scf.RHF(gto.M(atom=f"H 0 0 0; H 0 0 {length}", verbose=0))
    field._chkfile.close()
    return fci.FCI(field.run(chkfile=None)).kernel()[0]


def test_the_curve_is_chemically_accurate_at_both_ends(monkeypatch, tmp_path, capsys):
    lengths = dissociation.ANGSTROMS[0], dissociation.ANGSTROMS[-1]
    monkeypatch.setattr(dissociation, "ANGSTROMS", lengths)
    dissociation.main(str(tmp_path / "curve.png"))
    printed = [float(line.split()[2]) for line in capsys.readouterr().out.splitlines()]
    for length, energy in zip(lengths, printed, strict=True):
        assert abs(energy - exact_energy(length)) < CHEMICAL_ACCURACY
    assert imread(tmp_path / "curve.png").shape[:2] == (900, 1050)
