from pathlib import Path

import pytest
from qiskit import qasm3

import ipea
from tests.harness.jobs import phase_job


def test_counts_in_a_table_give_what_the_library_gives(command):
    ran = ipea.run(phase_job(0.3, strategy="robust", bits=5, budget=2000)).iterations
    lines = [f"{each.power},{each.feedback},{each.shots},{each.ones}" for each in ran]
    Path("counts.csv").write_text("\n".join(["power,feedback,shots,ones", *lines]))
    found = command("analyse", "counts.csv", "--bits", 5, "--q", 0.1, "--json").json
    assert found == ipea.analyse(ran, bits=5, q=0.1).model_dump(mode="json")
    assert found["phase"] == pytest.approx(0.3, abs=2**-5)
    for_each_bit = command("analyse", "counts.csv", "--bits", 5, *["--q", 0.1] * 5)
    assert f"bits 0.{found['bits']}" in for_each_bit.rows


def test_a_plans_circuits_are_printed_or_written_and_load_in_qiskit(command, job_file):
    file = job_file(phase_job())
    assert qasm3.loads(command("circuits", file, "--power", 4).out).num_clbits == 1
    assert "4 programs" in command("circuits", file).err
    command("circuits", file, "-o", "out")
    written = sorted(Path("out").iterdir())
    assert [path.name for path in written] == [f"{k + 1}-power-{2**k}.qasm" for k in range(4)]
    for path, circuit in zip(written, ipea.export_circuits(phase_job()), strict=True):
        assert path.read_text().endswith(circuit.qasm)
    assert "other circuits" in command("circuits", file, "--power", 1, "-o", "out", code=2).err
    assert "cannot be read" in command("circuits", "absent.yaml", code=2).err
