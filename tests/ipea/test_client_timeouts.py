from time import monotonic
from types import SimpleNamespace

import pytest

import ipea
from ipea.client import transport
from tests.harness.jobs import phase_job
from tests.harness.relay import Relay
from tests.ibm_standin.server import HANG


def test_a_slow_service_is_asked_again_at_once_and_not_said_to_be_absent(tmp_path, monkeypatch):
    pauses = []
    clock = SimpleNamespace(monotonic=monotonic, sleep=pauses.append)
    monkeypatch.setattr(transport, "time", clock)
    with Relay(tmp_path) as relay, ipea.Client(relay.url, "", timeout=0.1, retries=2) as client:
        relay.faults.extend([HANG] * 3)
        with pytest.raises(ipea.ServiceError, match="did not answer in time") as failed:
            client.submit(phase_job(), idempotency_key="mine")
        assert pauses == [0, 0]
    assert "ipea serve" not in str(failed.value)
    assert "idempotency key mine" in str(failed.value)
