import csv
import io
import json
import shlex

import pytest

import ipea
from ipea.display import sheets
from tests.harness.jobs import h2_job, phase_job


def read(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def test_a_row_is_flat_and_has_the_metadata_beside_the_answer():
    run = ipea.run(h2_job(backend="model", bits=5, metadata={"r": 0.75, "energy": "mine"}))
    [row] = ipea.rows(run)
    assert ipea.rows(iter([run])) == [row]
    assert (row["r"], row["metadata.energy"]) == (0.75, "mine")
    assert (row["energy_low"], row["energy_high"]) == run.result.energy.interval
    assert all(isinstance(value, int | float | str | None) for value in row.values())


@pytest.mark.parametrize("given", [None, "runs", [{"phase": 0.3}]])
def test_what_is_no_run_or_job_is_refused(given):
    with pytest.raises(ipea.InputError, match="takes runs or jobs"):
        ipea.rows(given)


def test_the_export_has_a_column_for_every_key_and_gives_the_tags_back(bench):
    tags = ["scan", "two words", 'a "b"', "it's", "back\\slash", "Å"]
    bench.submit(phase_job(tags=tags, metadata={"r": -0.5, "id": "mine"}))
    bench.submit(phase_job(tags=["a", "b"], metadata={"=A1": "=B2", 'x;"y",z': 2}))
    first, second = read(bench.http.get("/v1/export").text)
    assert (shlex.split(first["tags"]), second["tags"]) == (tags, "a b")
    assert (first["r"], first["metadata.id"], second["r"]) == ("-0.5", "mine", "")
    assert (second["metadata.=A1"], second['x;"y",z']) == ("'=B2", "2")


def test_keys_past_the_limit_on_columns_are_kept_as_json(monkeypatch):
    monkeypatch.setattr(sheets, "MAX_METADATA_COLUMNS", 2)
    run = ipea.run(phase_job())
    runs = [run.model_copy(update={"metadata": {"r": n, f"own{n}": n}}) for n in range(3)]
    table = read("".join(sheets.as_csv(runs)))
    assert [row["r"] for row in table] == ["0", "1", "2"]
    assert (table[0]["own0"], json.loads(table[2]["metadata."])) == ("0", {"own2": 2})
