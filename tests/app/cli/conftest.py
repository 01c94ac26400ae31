import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from app import logs
from app.cli import main
from ipea.client import transport
from tests.harness.deployment import clean_environment
from tests.harness.relay import Relay, dead_url


@dataclass
class Done:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def rows(self):
        """The lines printed, each with its runs of spaces closed up."""
        return [" ".join(line.split()) for line in self.out.splitlines()]


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `ipea ARGUMENTS` in this process, in an empty folder and with no service."""
    unset = os.environ.keys() - clean_environment().keys()
    for name in (*unset, "FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPEA_HOME", str(tmp_path))
    monkeypatch.setattr(logs, "configure_logs", lambda _: None)
    monkeypatch.setattr(transport, "_FIRST_PAUSE_SECONDS", 0)
    # Typer replaces the hook.
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        done = Done(ended.value.code, *capsys.readouterr())
        assert done.code == code, done
        return done

    with dead_url() as url:
        monkeypatch.setenv("IPEA_URL", url)
        yield run


@pytest.fixture
def service(command, monkeypatch, tmp_path):
    """A service for `command` to talk to, on the database in its IPEA_HOME."""
    with Relay(tmp_path) as relay:
        monkeypatch.setenv("IPEA_URL", relay.url)
        yield relay


@pytest.fixture
def on_terminal(command, monkeypatch):
    for name, value in {"TTY_COMPATIBLE": "1", "TERM": "xterm", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def job_file(command):
    """Writes jobs as JSON Lines."""

    def write(*jobs, name="job.jsonl"):
        Path(name).write_text("\n".join(map(json.dumps, jobs)))
        return name

    return write
