"""The service as users run it: `ipea serve` and `ipea worker` processes."""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

import httpx
import psutil

from tests.harness.servers import until

IPEA = Path(sys.executable).with_name("ipea")


def clean_environment():
    """Ours, less any setting that would point a test at somebody's real service."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("IPEA_") and not name.lower().endswith("_proxy")
    }
    return kept | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Deployment:
    """Processes that share one environment and one log. All end with the `with` block."""

    def __init__(self, folder, environment=None, program=IPEA):
        self.folder = Path(folder)
        self.environment = {
            **clean_environment(),
            "IPEA_HOME": str(self.folder / "home"),
            **(environment or {}),
        }
        self.api = self.url = self.http = None
        self.workers = []
        self._program = program
        self._processes = []
        self._log = self.folder / "log"
        self._log.touch()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.http:
            self.http.close()
        for process in self._processes:
            self.kill(process)

    def command(self, *arguments, check=True, **options):
        """Run `ipea ARGUMENTS` to its end."""
        environment = self.environment | ({"IPEA_URL": self.url} if self.url else {})
        done = subprocess.run(
            [self._program, *map(str, arguments)],
            env=environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=120,
            **options,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done

    def spawn(self, *arguments, **environment):
        with self._log.open("ab") as log:
            process = subprocess.Popen(
                [self._program, *arguments],
                env=self.environment | environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._processes.append(process)
        return process

    def start_api(self, *arguments):
        """On a free port, so `url` and `http` are new after a restart."""
        before = len(self._ports())
        self.api = self.spawn("serve", *arguments, "--port", "0")
        until(lambda: len(self._ports()) > before or self.api.poll() is not None, "the API")
        assert self.api.poll() is None, self.log()
        self.url = f"http://127.0.0.1:{self._ports()[-1]}"
        if self.http:
            self.http.close()
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.http.get("/healthz").raise_for_status()
        return self

    def start_worker(self, **environment):
        self.workers.append(self.spawn("worker", **environment))
        return self.workers[-1]

    def kill(self, process):
        """SIGKILL a process of ours and its children."""
        if process.poll() is None:
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            for child in children:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
        process.wait()

    def log(self):
        return self._log.read_text()

    def submit(self, job):
        response = self.http.post("/v1/jobs", json=job)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job_id):
        return self.http.get(f"/v1/jobs/{job_id}").raise_for_status().json()

    def wait(self, job_id):
        job = self.http.get(f"/v1/jobs/{job_id}?wait=100").raise_for_status().json()
        assert job["ended_at"], f"{job['status']}: {job['reason']}\n{self.log()}"
        return job

    def _ports(self):
        return re.findall(r"serving on http://\S+:(\d+)", self.log())
