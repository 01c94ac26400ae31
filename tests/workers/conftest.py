import pytest

from tests.harness.lab import Lab
from tests.ibm_standin import StandIn
from workers import job_steps
from workers.submission import claim


@pytest.fixture
def at_point(monkeypatch):
    """`at_point(name, round, action)` runs the action once, as a step passes that point."""
    planned = {}

    def reached(point, _job, number):
        if action := planned.pop((point, number), None):
            action()

    for module in (job_steps, claim):
        monkeypatch.setattr(module, "reached", reached)
    yield lambda point, number, action: planned.update({(point, number): action})
    assert not planned, "a step never came to this point"


@pytest.fixture
def ibm():
    with StandIn() as stand_in:
        yield stand_in


@pytest.fixture
def lab(database_url, ibm):
    with Lab(database_url, ibm) as bench:
        yield bench
