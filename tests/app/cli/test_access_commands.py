import pytest

from tests.harness.jobs import phase_job


def test_a_key_works_until_it_is_revoked_and_is_shown_once(command, service, monkeypatch):
    key = command("keys", "create", "lab", "--label", "[/cryostat]").out.strip()
    monkeypatch.setenv("IPEA_API_KEY", key)
    command("list")

    listed = command("keys", "list", "--json")
    [entry] = listed.json["items"]
    assert (entry["project"], entry["revoked_at"], key in listed.out) == ("lab", None, False)
    assert key not in command("keys", "revoke", key, code=2).err
    command("keys", "revoke", entry["id"])
    assert command("keys", "list").rows[1].endswith("revoked [/cryostat]")
    assert "unknown or revoked" in command("list", code=3).err


def test_a_key_is_an_operators_only_when_asked(command):
    command("keys", "create", "lab")
    command("keys", "create", "lab", "--operator")
    listed = command("keys", "list", "--json").json["items"]
    assert [key["operator"] for key in listed] == [False, True]


def test_a_cap_holds_until_it_is_lifted(command, service, job_file):
    file = job_file(phase_job(budget=300))
    command("projects", "set", "local", "--cap", "oracle_calls=500.1", "--cap", "shots=0")
    command("submit", file)
    assert command("submit", file, "--json", code=2).json["available"] == 200.1
    assert command("projects", "list").rows[1:] == ["local no oracle_calls 300 500.1", "shots 0 0"]
    command("projects", "set", "local", "--cap", "oracle_calls=none")
    command("submit", file)
    assert command("projects", "list", "--json").json["items"] == [service.get("/v1/project")]


def test_hardware_changes_only_when_asked(command):
    def granted(*options):
        return command("projects", "set", "lab", *options, "--json").json["hardware"]

    steps = [(), ("--hardware",), ("--cap", "shots=1"), ("--no-hardware",)]
    assert [granted(*options) for options in steps] == [False, True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        *(
            (["projects", "set", "lab", "--cap", cap], "--cap")
            for cap in ("dollars=5", "shots", "shots=-1", "shots=nan", "shots=1,5", "shots=1e99")
        ),
        (["projects", "set", "my lab"], "project"),
        (["keys", "create", "lab", "--label", "a\x1b[2J"], "--label"),
        (["keys", "revoke", "0000"], "id"),
    ],
)
def test_bad_input_changes_nothing(command, arguments, field):
    assert command(*arguments, code=2).err.startswith(f"error: {field}: ")
    assert [project["name"] for project in command("projects", "list", "--json").json["items"]] == [
        "local"
    ]


def test_postgres_is_migrated_only_on_request(command, postgres, monkeypatch):
    monkeypatch.setenv("IPEA_DATABASE_URL", postgres.new_database())
    assert "ipea migrate" in command("keys", "create", "lab", code=3).err
    command("migrate")
    made = command("keys", "create", "lab", "--json").json
    assert command("keys", "list").rows[1].startswith(f"{made['id']} lab ")
