"""The ways the service is installed and started."""

import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import psutil
import pytest
import yaml

from app.settings import Settings
from tests.harness.deployment import Deployment
from tests.harness.jobs import CHEMICAL_ACCURACY, H2_ENERGY, h2_job
from tests.harness.servers import Redis, has_ended, until

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_runs_h2(service):
    energy = service.wait(service.submit(h2_job()))["result"]["energy"]["value"]
    assert energy == pytest.approx(H2_ENERGY, abs=CHEMICAL_ACCURACY)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The `ipea` command, installed from a wheel of what the image copies."""
    tmp_path = tmp_path_factory.mktemp("installed")
    source = tmp_path / "source"
    source.mkdir()
    for line in re.findall(r"^COPY (.+) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE):
        for name in line.split():
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)

    # The dependencies are borrowed from this environment, as tests fetch nothing. A path in a
    # .pth file brings no editable install with it, so our own code can come only from the wheel.
    home = tmp_path / "venv"
    venv.create(home)
    [packages] = home.glob("lib/*/site-packages")
    [wheel] = source.glob("dist/*.whl")
    python = home / "bin" / "python"
    install = ("install", "--no-index", "--no-deps", "--ignore-installed", wheel)
    run(sys.executable, "-m", "pip", "--python", python, *install)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    found = run(python, "-P", "-c", "import app; print(app.__file__)", env={"PYTHONPATH": ""})
    assert str(packages) in found
    return home / "bin" / "ipea"


def beside_a_users_modules(folder):
    """Fill a working directory with modules of our names, and give a PYTHONPATH that has more.

    Only `app` is left off that path, where it would replace the command itself.
    """
    library = folder / "library"
    wrong = "raise SystemExit('the wrong module')"
    for place in (folder, library):
        (place / "migrations").mkdir(parents=True)
        for name in ("workers.py", "migrations/__init__.py", "migrations/env.py"):
            (place / name).write_text(wrong)
    (folder / "app.py").write_text(wrong)
    return {"PYTHONPATH": str(library)}


def test_an_installed_worker_runs_beside_a_users_modules(installed, tmp_path, postgres):
    with Redis() as redis:
        environment = beside_a_users_modules(tmp_path) | {
            "IPEA_DATABASE_URL": postgres.new_database(),
            "IPEA_BROKER_URL": f"redis://127.0.0.1:{redis.port}/0",
        }
        with Deployment(tmp_path, environment, program=installed) as service:
            service.command("migrate")
            service.start_worker()
            assert_runs_h2(service.start_api())
            assert "the wrong module" not in service.log()


def test_an_installed_copy_serves_beside_a_users_modules(installed, tmp_path):
    with Deployment(tmp_path, beside_a_users_modules(tmp_path), program=installed) as service:
        assert_runs_h2(service.start_api())
        version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
        document = service.http.get("/openapi.json").json()
        assert service.command("--version").stdout == f"ipea {version}\n"
        assert document["info"]["version"] == version
        assert document["components"]["schemas"]["Plan"]["properties"]["shots"]["description"]

        # A fork server that has to be replaced is started afresh, and must find our `app` too.
        [fork_server] = [
            child
            for child in psutil.Process(service.api.pid).children()
            if "workers.embedded" not in child.cmdline()
        ]
        ended = [fork_server, *fork_server.children()]
        for process in ended:
            process.kill()
        until(lambda: has_ended(*(process.pid for process in ended)), "the fork server to end")
        assert_runs_h2(service)
        assert "the fork server has ended" in service.log()

        page = service.http.get("/").raise_for_status().text
        assets = re.findall(r'(?:src|href)="([^"#]+\.(?:js|css))"', page)
        assert assets
        for asset in assets:
            service.http.get(asset).raise_for_status()

        children = psutil.Process(service.api.pid).children(recursive=True)
        service.api.send_signal(signal.SIGINT)
        service.api.wait(60)
        assert children
        until(lambda: has_ended(*(child.pid for child in children)), "its processes to end")
        assert "Traceback" not in service.log()


def test_the_compose_files_own_commands_and_environment(tmp_path, postgres):
    postgres.demand_password("compose", password := "p@ss/w%41rd?a=b")
    text = (ROOT / "docker-compose.yml").read_text().replace("${POSTGRES_PASSWORD:-ipea}", password)
    text = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", text)
    services = yaml.safe_load(text)["services"]
    ours = [services[name] for name in ("migrate", "api", "worker")]
    assert all(service["environment"] == ours[0]["environment"] for service in ours)
    migrate, serve, work = (service["command"][1:] for service in ours)

    with Redis() as redis:
        local = {
            "ipea@postgres:5432/ipea": "compose@" + postgres.new_database().partition("@")[2],
            "//redis:6379/": f"//127.0.0.1:{redis.port}/",
        }
        environment = {name: value or "" for name, value in ours[0]["environment"].items()}
        for there, here in local.items():
            [name] = [name for name, value in environment.items() if there in value]
            environment[name] = environment[name].replace(there, here)

        with Deployment(tmp_path, environment) as service:
            assert "ipea migrate" in service.command(*work, check=False).stderr
            service.command(*migrate)
            workers = [
                service.spawn(*work) for _ in range(services["worker"]["deploy"]["replicas"])
            ]
            # Tests listen on loopback alone; the file's own setting still demands keys.
            service.start_api(*(word.replace("0.0.0.0", "127.0.0.1") for word in serve[1:]))

            _, _, *check = services["api"]["healthcheck"]["test"]
            check = [word.replace("http://127.0.0.1:8000", service.url) for word in check]
            until(lambda: service.http.get("/readyz").is_success, "the workers")
            run(sys.executable, *check, env=service.environment)

            assert service.http.post("/v1/jobs", json=h2_job()).status_code == 401
            key = re.search(r"ipea_\S+", service.command("keys", "create", "lab").stdout)[0]
            service.http.headers["Authorization"] = f"Bearer {key}"
            assert_runs_h2(service)

            for worker in workers:
                worker.terminate()
            assert [worker.wait(60) for worker in workers] == [0, 0]


def test_compose_passes_on_every_setting_that_it_does_not_fix():
    given = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["x-ipea"]["environment"]
    fixed = {"home", "database_url", "broker_url", "require_keys"}
    ours = [f"IPEA_{name.upper()}" for name in Settings.model_fields.keys() - fixed]
    for name in (*ours, "IAM_URL", "GLOBAL_SEARCH_URL", "GLOBAL_CATALOG_URL"):
        assert given.get(name) == f"${{{name}:-}}"


def test_the_image_does_not_run_as_root():
    assert re.findall(r"^USER (\S+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["ipea"]
