"""The examples of docs/molecules.md, in Python, by the commands and by REST, against PySCF."""

import re
import shlex
from functools import cache
from pathlib import Path

import pytest
from pyscf import gto, mcscf, scf
from pyscf.mcscf import avas
from scipy import constants

import ipea
from tests.harness.jobs import CHEMICAL_ACCURACY

PAGE = (Path(__file__).parents[3] / "docs" / "molecules.md").read_text()
EV = constants.value("Hartree energy in eV")
KCAL = constants.value("Hartree energy") * constants.N_A / constants.calorie / 1000


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def casci(geometry, electrons, orbitals, spin=0, level=0, labels=None):
    mean_field = scf.RHF(gto.M(atom=geometry, spin=spin, verbose=0)).run()
    solver = mcscf.CASCI(mean_field, orbitals, electrons).fix_spin_(1, spin * (spin + 2) / 4)
    solver.fcisolver.nroots = 3
    return solver.kernel(avas.avas(mean_field, labels)[2] if labels else None)[0][level]


@cache
def exact():
    """The four answers, each in the unit that the page gives it in."""
    singlet = casci("C; H 1 1.11; H 1 1.11 2 102", 6, 6)
    triplet = casci("C; H 1 1.08; H 1 1.08 2 134", 6, 6, spin=2)
    atom = scf.RHF(gto.M(atom="H 0 0 0", spin=1, verbose=0)).kernel()
    ring = re.search(r"geometry: >\n(.*?)\n +active", PAGE, re.DOTALL)[1]
    return {
        "gap": (singlet - triplet) * KCAL,
        "binding": (2 * atom - casci("H 0 0 0; H 0 0 0.7414", 2, 2)) * EV,
        "LiH": casci("Li 0 0 0; H 0 0 1.6", 4, 6, level=1),
        "benzene": casci(ring, 6, 6, labels=["C 2pz"]),
    }


def assert_right(name, found, warnings):
    hartree = {"gap": KCAL, "binding": EV}.get(name, 1)
    low, high = found.interval
    assert low < exact()[name] < high < low + 8 * CHEMICAL_ACCURACY * hartree
    assert warnings == []


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    for module in ("ipea.local", "app.store.intake"):
        monkeypatch.setattr(f"{module}.fresh_seed", lambda: 1)


@pytest.mark.slow
def test_in_python():
    names = {}
    exec("\n".join(blocks("python")), names)
    for name in ("gap", "binding"):
        assert_right(name, names[name], names[name].warnings)
    for name, run in (("LiH", names["excited"]), ("benzene", names["pi_space"])):
        assert_right(name, run.result.energy, run.result.warnings)


@pytest.mark.slow
def test_by_the_commands(command):
    Path("jobs.yaml").write_text(blocks("yaml")[0])
    run, *sums = (shlex.split(line, comments=True)[1:] for line in blocks("sh")[0].splitlines())
    assert any(row.startswith("2 atom -0.466581850 hartree") for row in command(*run).rows)
    for name, arguments in zip(("gap", "binding"), sums, strict=True):
        found = ipea.Combination(**command(*arguments, "--json").json)
        assert_right(name, found, found.warnings)
        assert re.search(rf"sum +[\d.]+ {found.unit} +99% interval", command(*arguments).out)
    for part in found.parts[4:]:
        assert_right(part.name, part.energy, [])


@pytest.mark.slow
def test_on_the_service(command, service):
    Path("jobs.yaml").write_text(blocks("yaml")[0])
    with ipea.Client() as client:
        batch = client.wait_batch(client.submit_batch(ipea.load_jobs("jobs.yaml")))
        ids = batch.job_ids
        gap = client.combine(ids[:2], [1, -1], "kcal/mol")
        assert_right("gap", gap, gap.warnings)
        for job in map(client.get, ids[4:]):
            assert_right(job.name, job.result.energy, job.result.warnings)
    command("export", batch.id, "-o", "saved.json")
    for given, weights in [
        ([ids[2][:8], ids[3]], "2,-1"),
        ([batch.id], "0,0,2,-1,0,0"),
        (["saved.json"], "0 0 4/2 -1 0 0"),
    ]:
        said = command("combine", *given, "--weights", weights, "--unit", "eV", "--json")
        assert_right("binding", ipea.Combination(**said.json), said.json["warnings"])


def test_the_command_says_what_it_cannot_add(command):
    Path("jobs.yaml").write_text(blocks("yaml")[0])
    for arguments, said in [
        (["jobs.yaml", "--weights", "1"], "holds no results"),
        (["missing.json", "--weights", "1"], "missing.json"),
        (["jobs.yaml", "--weights", "one"], "must be numbers"),
        (["jobs.yaml", "--weights", "1/0"], "must be numbers"),
    ]:
        assert said in command("combine", *arguments, code=2).err
