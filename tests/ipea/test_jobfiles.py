import io
import json

import pytest

from ipea.errors import InputError
from ipea.jobfiles import load_jobs
from ipea.problems.limits import MAX_BODY_BYTES

JOB = {
    "name": "0.75 Å",
    "problem": {"kind": "hamiltonian", "terms": "0.5 Z0 + X1", "state": "01"},
    "bits": 8,
    "budget": 100000,
}
JSON = json.dumps(JOB, ensure_ascii=False)
YAML = """name: 0.75 Å
problem:
  kind: hamiltonian
  terms: 0.5 Z0 + X1
  state: 01
bits: 8
budget: 1e5
"""


@pytest.fixture
def load(tmp_path):
    def load(name, content):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / name).write_bytes(data)
        return load_jobs(tmp_path / name)

    return load


@pytest.mark.parametrize(
    ("name", "text", "count"),
    [
        ("a.json", JSON, 1),
        ("a.json", f"[{JSON}, {JSON}]", 2),
        ("a.json", f'{{"name": "scan", "jobs": [{JSON}, {JSON}]}}', 2),
        ("a.jsonl", f"{JSON}\n\n{JSON}\n{JSON}\n", 3),
        ("a.yaml", YAML, 1),
        ("a.yml", f"---\n{YAML}---\n{YAML}---\n", 2),
        ("a.yaml", JSON, 1),
        ("job", YAML, 1),
        ("job", f"{JSON}\n{JSON}", 2),
    ],
)
def test_every_layout(load, name, text, count):
    assert load(name, text) == [JOB] * count


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_every_encoding_and_line_end(load, encoding, newline):
    for name, text in (("a.yaml", YAML), ("a.json", json.dumps(JOB, indent=2))):
        assert load(name, text.replace("\n", newline).encode(encoding)) == [JOB]


@pytest.mark.parametrize("text", [JSON, YAML])
def test_standard_input(monkeypatch, text):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    assert load_jobs("-") == [JOB]


def test_yaml_makes_no_guesses(load):
    text = """
        name: 2024-01-02
        tags: [no, 1.10, 007]
        problem: {state: 0011, terms: [[Y, 1e-3], [Z, -.5]], synthesis: false}
        budget: 50_000
        seed: 010
        bits: 1:30
        target: ~
    """
    assert load("a.yaml", text) == [
        {
            "name": "2024-01-02",
            "tags": ["no", "1.10", "007"],
            "problem": {"state": "0011", "terms": [["Y", 0.001], ["Z", -0.5]], "synthesis": False},
            "budget": 50000,
            "seed": 10,
            "bits": "1:30",
            "target": None,
        }
    ]


def test_yaml_metadata_keeps_its_numbers_and_its_leading_zeros(load):
    [job] = load("job.yaml", "metadata: {state: 2, name: 0.5, sample: 007, terms: a}\nname: 12")
    assert job == {
        "metadata": {"state": 2, "name": 0.5, "sample": "007", "terms": "a"},
        "name": "12",
    }


def test_yaml_jobs_may_inherit_and_share_nothing(load):
    first, second = load("a.yaml", "- &base {bits: 3, noise: {q: 0.1}}\n- {bits: 4, <<: *base}")
    assert second == {"bits": 4, "noise": {"q": 0.1}}
    assert first["noise"] is not second["noise"]


def test_problem_files_are_found_beside_the_job_file(load, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "u.txt").write_bytes("a\r\nb".encode("utf-16"))
    names = ("terms", "unitary", "matrix", "state")
    pointer = {"file": "data\\u.txt"}
    job = {"problem": {**dict.fromkeys(names, pointer), "powers": ["c", pointer]}, "name": pointer}
    assert load("a.json", json.dumps(job)) == [
        {"problem": {**dict.fromkeys(names, "a\nb"), "powers": ["c", "a\nb"]}, "name": pointer}
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot be read"), (b"\x93NUMPY", "binary"), (b"0" * (MAX_BODY_BYTES + 1), "limit")],
    ids=["missing", "binary", "large"],
)
def test_a_bad_problem_file_is_named_with_its_field(load, tmp_path, content, cause):
    if content:
        (tmp_path / "h.txt").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.yaml: h\.txt: .*{cause}") as caught:
        load("a.yaml", "- bits: 1\n- problem: {terms: {file: h.txt}}")
    assert caught.value.field == "jobs[1].problem.terms"


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.json", "", "no jobs"),
        ("a.yaml", "# nothing", "no jobs"),
        ("a.json", "[3]", "named fields"),
        ("a.json", '{"bits": 3,\n"budget": 9,\n}', "line 3.*remove the comma"),
        ("a.json", '{"budget": 0,5}', "decimal point"),
        ("a.json", '{"bits": 3 // three\n}', "no comments"),
        ("a.json", "{'bits': 3}", "double quotes"),
        ("a.jsonl", '{}\n{}\n{"bits": ', "line 3.*ends too soon"),
        ("a.jsonl", '{}\n{"bits": 3, "bits": 4}', "line 2.*given twice"),
        ("a.json", "[" * 100000, "nested too deeply"),
        ("a.json", '{"jobs": [{}], "bits": 3}', "put it in each job"),
        ("a.json", '{"problem": {"terms": {"file": 3}}}', "must point to a file"),
        ("a.json", '{\n"name": "Å"}'.encode("cp1252"), "line 2.*save the file as UTF-8"),
        ("a.yaml", "bits: 3\nbudget: 9\nbits: 4", "line 3.*given twice"),
        ("a.yaml", "problem:\n\tkind: phase", "line 2.*tabs"),
        ("a.yaml", "bits: 3\nname: \x07", "line 2.*control character"),
        ("a.yaml", "noise: {q: 0,04}", "decimal comma"),
        ("a.yaml", "bits: !!python/object/apply:int ['3']", "tag"),
        ("a.yaml", "&a [*a]", "refers to no"),
        ("a.yaml", "[" * 50 + "]" * 50, "nested"),
        ("a.yaml", ALIAS_BOMB, "aliases"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_by_name_with_the_cause(load, name, content, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load(name, content)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "none.json", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            load_jobs(path)
