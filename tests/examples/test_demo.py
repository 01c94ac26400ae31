import re
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import psutil

import ipea
from examples import demo
from tests.harness.deployment import clean_environment
from tests.harness.jobs import CHEMICAL_ACCURACY, h2_job
from tests.harness.relay import dead_url
from tests.harness.servers import until


def test_the_demo_ignores_the_users_settings_and_leaves_nothing_behind(tmp_path):
    with dead_url() as nowhere:
        theirs = {
            "IPEA_URL": nowhere,
            "IPEA_API_KEY": "revoked",
            "IPEA_REQUIRE_KEYS": "true",
            "IPEA_HOME": str(tmp_path / "theirs"),
            "HTTP_PROXY": nowhere,
            "TMPDIR": str(tmp_path),
        }
        done = subprocess.run(
            [sys.executable, demo.__file__],
            env=clean_environment() | theirs,
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
    printed = done.stdout
    assert done.returncode == 0, printed + done.stderr

    assert re.search(r"Plan +\d+ bits .* 99% success", printed)
    assert abs(float(re.search(r"Energy +(\S+)", printed)[1]) + 1.137270) < CHEMICAL_ACCURACY
    assert re.search(r"Spent +[\d,]+ of [\d,]+ oracle calls", printed)
    assert not list(tmp_path.iterdir())


def test_the_service_is_stopped_whatever_happens():
    before = set(psutil.Process().children())
    with suppress(KeyboardInterrupt), demo.service() as url, ipea.Client(url, "") as client:
        client.backends()
        [server] = set(psutil.Process().children()) - before
        started = [server, *server.children()]
        raise KeyboardInterrupt
    until(lambda: not any(map(is_alive, started)), "the service and its worker to end")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_demo_fails_if_the_energy_is_off(capsys):
    coarse = ipea.run(h2_job(bits=4, backend="model"))
    assert demo.report(SimpleNamespace(result=coarse.result, spent=1, budget=2)) == 1
    assert "OUTSIDE" in capsys.readouterr().out
    assert demo.report(SimpleNamespace(result=None, status="failed", reason="why")) == 1
