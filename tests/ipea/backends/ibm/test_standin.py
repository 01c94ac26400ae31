import os
import subprocess
import sys
import threading

import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import QiskitRuntimeService, Sampler

from ipea.backends import ibm
from tests.harness.guard import LeftLoopback, loopback_only
from tests.ibm_standin import StandIn

# The guard is shown events alone: no lookup or connection is attempted.
OUTSIDE = [
    ("socket.getaddrinfo", "example.invalid", 443, 0, 0, 0),
    ("socket.gethostbyname", "example.invalid"),
    ("socket.connect", None, ("192.0.2.1", 443)),
    ("socket.sendto", None, ("2001:db8::1", 53, 0, 0)),
]


@pytest.mark.parametrize("event", OUTSIDE)
def test_the_guard_stops_what_would_leave_loopback_while_it_is_on(event):
    with loopback_only(), pytest.raises(LeftLoopback):
        sys.audit(*event)


def test_a_child_process_starts_with_the_guard_on(standin):
    child = subprocess.run(
        [sys.executable, "-c", f"import sys; sys.audit(*{OUTSIDE[0]})"],
        env=os.environ | standin.environment(),
        capture_output=True,
        text=True,
        check=False,
    )
    assert "LeftLoopback" in child.stderr


def test_the_stand_in_leaves_no_thread_or_variable_behind():
    variables, threads = dict(os.environ), set(threading.enumerate())
    with StandIn() as standin:
        ibm.device_names(standin.account())
    assert dict(os.environ) == variables
    assert set(threading.enumerate()) <= threads


def test_the_client_as_it_comes_pays_twice_after_a_502(standin):
    account = standin.account()
    service = QiskitRuntimeService(
        token=account.token,
        instance=account.instance,
        url=account.url,
        url_resolver=lambda *_: account.url,
    )
    circuit = QuantumCircuit(5, 1)
    circuit.x(2)
    circuit.measure(2, 0)
    standin.inject("502_after_accepting")
    standin.billing_step = 1
    seen = []
    standin.on_accept = seen.append
    pools = service._active_api_client._session.get_adapter(account.url).poolmanager.pools
    try:
        job = Sampler(service.backend("ibm_manila")).run([circuit], shots=10)
        assert job.result(timeout=60)[0].data.c.get_counts() == {"1": 10}
    finally:
        for key in pools.keys():  # noqa: SIM118 (it refuses to be iterated)
            pools[key].close()
    assert seen == standin.jobs
    assert (len(seen), job.job_id(), standin.bill()) == (2, seen[1].id, 6)
