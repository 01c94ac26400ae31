import math
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from qiskit import QuantumCircuit

from ipea.backends import ibm
from ipea.backends.base import ProviderRefused, ProviderUnavailable
from ipea.backends.device import Device
from ipea.backends.ibm import calibration
from ipea.core.rounds import Circuit
from ipea.errors import InputError
from tests.ibm_standin import devices
from tests.ibm_standin.orders import prepared
from tests.ibm_standin.routes import API, error
from tests.ibm_standin.server import Reply

PROPERTIES = "GET /backends/ibm_manila/properties"


def connections_fall_to(count, standin):
    deadline = time.monotonic() + 60
    while len(standin.server.connections) > count and time.monotonic() < deadline:
        time.sleep(0.01)
    return len(standin.server.connections) == count


@pytest.mark.parametrize("name", ["ibm_manila", "ibm_torino"])
def test_the_rounds_of_a_known_phase_give_its_bits_at_the_estimated_cost(standin, oracle, name):
    provider = ibm.provider(standin.account(), name)
    provider.check(oracle)
    for k, feedback, ones in [(3, 0.0, 4000), (2, 0.25, 0), (1, 0.125, 4000)]:
        progress = provider.poll(
            prepared(provider, oracle, Circuit.of_bit(k, feedback, 4000), f"k{k}", 9)()
        )
        assert (progress.state, progress.counts, progress.reason) == ("done", ((4000, ones),), None)
        assert progress.usage.amount == standin.jobs[-1].usage
        estimate = (
            provider.tariff.per_submission + 4000 * provider.compile(oracle, 2 ** (k - 1)).seconds
        )
        assert float(progress.usage.amount) == pytest.approx(estimate, rel=0.02)
    sent = [(job.backend, job.tags, job.shots, job.max_seconds) for job in standin.jobs]
    assert sent == [(name, [f"k{k}"], 4000, 9) for k in (3, 2, 1)]


def test_counts_follow_the_fringe_and_depend_on_the_circuit_and_shots_alone(provider, oracle):
    asked = Circuit.of_bit(1, 0.45, 20_000)
    first, again = (provider.poll(prepared(provider, oracle, asked, tag, 20)()) for tag in "ab")
    assert first.counts == again.counts
    expected = (1 - math.cos(2 * math.pi * (0.625 - 0.45))) / 2
    assert first.counts[0][1] / asked.shots == pytest.approx(expected, abs=0.015)


def test_the_package_and_a_provider_load_no_qiskit():
    script = (
        "import sys; from ipea.backends import ibm;"
        "ibm.provider(ibm.Account('key', 'crn:v1:b:p:q:us-east:a/1:2::'), 'ibm_torino');"
        "sys.exit('qiskit' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_an_unknown_device_is_told_apart_from_an_outage(standin, oracle):
    assert ibm.device_names(standin.account()) == ["ibm_manila", "ibm_torino"]
    provider = ibm.provider(standin.account(), "ibm_atlantis")
    with pytest.raises(InputError, match="ibm_manila, ibm_torino") as caught:
        provider.compile(oracle, 1)
    assert (caught.value.field, caught.value.code) == ("backend", "unknown_backend")
    standin.reads_down = True
    with pytest.raises(ProviderUnavailable, match="503"):
        provider.check(oracle)


@pytest.mark.parametrize("part", ["configuration", "properties"])
@pytest.mark.parametrize("reply", [error(500, "Down"), Reply(200, {})], ids=["500", "empty"])
def test_a_calibration_that_cannot_be_read_is_an_outage(standin, provider, oracle, part, reply):
    standin.replies[f"GET /backends/ibm_manila/{part}"] = reply
    with pytest.raises(ProviderUnavailable):
        provider.check(oracle)
    standin.replies.clear()
    assert provider.compile(oracle, 1).q < 0.5


def test_calibration_is_kept_until_it_is_old(standin, provider, oracle, monkeypatch):
    before = provider.compile(oracle, 1).q
    worse = devices.properties("ibm_manila")
    for gate in worse["gates"]:
        for figure in gate["parameters"]:
            if (gate["gate"], figure["name"]) == ("cx", "gate_error"):
                figure["value"] = 0.2
    standin.replies[PROPERTIES] = Reply(200, worse)
    assert provider.compile(oracle, 1).q == before
    monkeypatch.setattr(calibration, "LIFETIME_SECONDS", 0)
    assert provider.compile(oracle, 1).q > before + 0.1


def _mark_qubit_1_faulty(properties):
    date = properties["last_update_date"]
    properties["qubits"][1].append({"name": "operational", "value": 0, "unit": "", "date": date})


def _kill_every_cx(properties):
    for gate in properties["gates"]:
        for figure in gate["parameters"]:
            if (gate["gate"], figure["name"]) == ("cx", "gate_error"):
                figure["value"] = 1


@pytest.mark.parametrize(
    ("qubits", "damage", "cause"),
    [
        ((0, 4), lambda _: None, "not supported"),
        ((0, 1), _mark_qubit_1_faulty, "not supported|faulty"),
        ((0, 1), _kill_every_cx, "dead cx"),
    ],
)
def test_a_circuit_that_cannot_run_is_refused_before_paying(
    standin, prepare, monkeypatch, qubits, damage, cause
):
    properties = devices.properties("ibm_manila")
    damage(properties)
    standin.replies[PROPERTIES] = Reply(200, properties)
    circuit = QuantumCircuit(5, 1)
    circuit.cx(*qubits)
    circuit.measure(0, 0)
    monkeypatch.setattr(Device, "template", lambda *_: circuit)
    with pytest.raises(ProviderRefused, match=cause):
        prepare()
    assert not standin.posts


@pytest.mark.parametrize(
    "asked", [{"max_seconds": 0}, {"tag": ""}, {"tag": "t" * 87}, {"shots": 10**7 + 1}]
)
def test_what_ibm_would_misread_or_reject_is_refused_here(standin, prepare, asked):
    with pytest.raises(ProviderRefused, match="must"):
        prepare(**asked)()
    assert not standin.posts


def test_a_time_limit_beyond_ibms_is_refused_before_it_is_paid_for(standin, prepare):
    with pytest.raises(ProviderRefused, match="time limit"):
        prepare(max_seconds=3 * 3600 + 1)()
    assert standin.jobs == []


def test_threads_share_one_calibration_and_each_learns_its_own_outcome(standin, prepare):
    standin.inject(*["429", None] * 4)
    together = threading.Barrier(8)

    def submit(tag):
        together.wait(60)
        try:
            return prepare(tag)()
        except ProviderUnavailable:
            return None

    with ThreadPoolExecutor(8) as pool:
        ids = dict(zip("abcdefgh", pool.map(submit, "abcdefgh"), strict=True))
    assert len(standin.jobs) == 4
    assert {job.tags[0]: job.id for job in standin.jobs} == {t: i for t, i in ids.items() if i}
    assert standin.requests["GET", f"{API}/backends"] == 1


def test_close_leaves_no_socket_open_and_a_provider_connects_again(standin, provider, prepare):
    job_id = prepare()()
    assert connections_fall_to(1, standin)
    ibm.close()
    assert connections_fall_to(0, standin)
    assert provider.find("tag") == [job_id]


def test_only_a_few_accounts_stay_connected(standin):
    for timeout in range(20, 40):
        ibm.device_names(standin.account(timeout=timeout))
    assert connections_fall_to(8, standin)
