"""Files that a problem points to, from a job file and from Python."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import ipea
from ipea.errors import InputError
from ipea.jobfiles import read_job_file
from ipea.problems.objects import to_plain
from tests.harness.problems import read

MATRIX = np.array([[0.6, 0.8j], [0.8, -0.6j]])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def from_python(problem):
    return to_plain({"problem": problem})["problem"]


def from_a_job_file(problem):
    Path("job.json").write_text(json.dumps({"problem": problem}))
    return ipea.load_jobs("job.json")[0]["problem"]


@pytest.mark.parametrize("sent", [from_python, from_a_job_file])
@pytest.mark.parametrize("saved", [MATRIX, np.asfortranarray(MATRIX), MATRIX.astype(">c16")])
def test_arrays_and_text(sent, saved):
    np.save("u.npy", saved)
    np.save("v.npy", np.array([0, 1]))
    Path("h.txt").write_text("0.5 Z0", encoding="utf-16")
    problem = read("matrix", **sent({"matrix": {"file": "u.npy"}, "state": {"file": "v.npy"}}))
    np.testing.assert_array_equal(problem.matrix, MATRIX)
    np.testing.assert_array_equal(problem.state, [0, 1])
    assert sent({"terms": {"file": "h.txt"}}) == {"terms": "0.5 Z0"}


def test_a_path_is_a_file_and_the_job_is_left_as_it_was():
    np.save("h.npy", [[1.5, 0.5], [0.5, 1.5]])
    problem = {"kind": "hamiltonian", "terms": Path("h.npy"), "state": [0.5**0.5] * 2}
    run = ipea.run({"problem": problem, "bits": 8, "budget": 7680, "seed": 1, "backend": "model"})
    assert run.result.energy.value == pytest.approx(2, abs=0.005)
    assert problem["terms"] == Path("h.npy")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def cut_short(file):
    np.save(file, MATRIX)
    file.truncate(file.tell() - 8)


def vast(file):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(file, header)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda file: np.save(file, np.array([Trap()])), "never unpickled"),
        (lambda file: pickle.dump(Trap(), file), "binary"),
        (lambda file: np.savez(file, MATRIX), "numpy.save"),
        (lambda file: np.save(file, np.zeros((2, 2, 2))), "shape"),
        (lambda file: [np.save(file, MATRIX), np.save(file, MATRIX)], "more than one"),
        (lambda file: file.write(b"\x93NUMPY\x01\x00\x04\x00{'a'"), "not a whole"),
        (cut_short, "not a whole"),
        (vast, "limit"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(write, cause):
    with Path("u.npy").open("wb") as file:
        write(file)
    with pytest.raises(InputError, match=cause) as caught:
        from_python({"matrix": {"file": "u.npy"}})
    assert caught.value.field == "problem.matrix"
    assert not Path("sprung").exists()


def test_an_array_is_no_circuit_and_a_missing_file_is_named():
    np.save("u.npy", MATRIX)
    with pytest.raises(InputError, match='"kind": "matrix"'):
        from_python({"unitary": {"file": "u.npy"}})
    with pytest.raises(InputError, match=r"problem.powers\[0\]: gone.qasm: cannot be read"):
        from_python({"powers": [{"file": "gone.qasm"}]})


def test_a_batch_keeps_its_name():
    Path("scan.yaml").write_text("name: 2026\njobs: [{bits: 3}, {bits: 4}]")
    assert read_job_file("scan.yaml") == ([{"bits": 3}, {"bits": 4}], ["2026"])
    Path("job.yaml").write_text("name: one job\nbits: 3")
    assert read_job_file("job.yaml").names == []
