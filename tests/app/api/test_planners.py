"""Planning in real runners, with work whose weight the test controls."""

import asyncio
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest
from starlette.requests import ClientDisconnect

import ipea
from app.api import planners as planners_module
from app.api.errors import Busy
from app.api.planners import FairSemaphore, Planners
from app.runners import usage
from app.runners.fork_server import ForkServer
from app.runners.pool import Pool
from app.runners.runner import RunnerLost
from app.settings import Settings
from ipea.backends.base import ProviderUnavailable
from tests.harness import chores
from tests.harness.chores import hold, starts
from tests.harness.jobs import h2_job
from tests.harness.servers import has_ended, until


@pytest.fixture(scope="module")
def pool():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
        # The test's own work must not starve beside other tests.
        patch.setattr("app.runners.runner._NICENESS", (0, 1, 2))
        with closing(Pool(ForkServer("tests.harness.chores"))) as made:
            yield made


class Callers:
    """Each request waits in a thread of its own, until it is answered or told to leave."""

    def __init__(self, pool):
        self._pool, self._threads, self._asked = pool, ThreadPoolExecutor(16), []
        self.limit()

    def limit(self, **settings):
        self.planners = Planners(Settings(**settings), self._pool)

    def ask(self, work, *arguments, project="lab"):
        left = threading.Event()

        async def until_gone():
            while not left.is_set():
                await asyncio.sleep(0.02)

        answer = self._threads.submit(
            asyncio.run, self.planners.run(project, work, arguments, until_gone)
        )
        answer.leave = left.set
        self._asked.append(answer)
        return answer

    def close(self):
        for answer in self._asked:
            answer.leave()
        self._threads.shutdown()
        until(lambda: not self.planners._in_progress, "abandoned work to end")


@pytest.fixture
def callers(pool, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(usage, "_TIER_SECONDS", (0.1, 0.2))
    with closing(Callers(pool)) as made:
        yield made
        monkeypatch.setattr(planners_module, "_GRACE_SECONDS", 0)


@pytest.mark.parametrize(
    ("limit", "code"),
    [
        ({"planning_seconds": 0.3}, "planning_too_long"),
        ({"planning_memory_mib": 50}, "planning_too_large"),
    ],
)
def test_work_past_a_limit_is_ended_and_refused_by_name(callers, tmp_path, limit, code):
    callers.limit(**limit)
    [(setting, value)] = limit.items()
    error = callers.ask(hold, tmp_path / "work", 100).exception()
    assert (error.code, error.details) == (code, {"limit": value})
    assert f"IPEA_{setting.upper()}" in error.message
    until(lambda: has_ended(*starts(tmp_path / "work")), "the runner to end")
    assert callers.ask(abs, -1).result() == 1


def test_blocked_work_counts_against_the_limit_but_work_that_awaits_a_processor_does_not(
    callers, pool
):
    callers.limit(planning_seconds=0.02)
    assert callers.ask(time.sleep, 100).exception().code == "planning_too_long"
    seen = []
    with pool.runner() as runner:
        runner.call(chores.standing, (0.3,), seen.append)
    assert seen[-1].blocked_seconds < seen[-1].clock_seconds / 2


def test_work_stops_when_its_last_caller_has_gone(callers, tmp_path, monkeypatch):
    monkeypatch.setattr(planners_module, "_GRACE_SECONDS", 0)
    first, second = (callers.ask(hold, tmp_path / "work") for _ in range(2))
    [runner] = until(lambda: starts(tmp_path / "work"), "the work")
    first.leave()
    assert isinstance(first.exception(), ClientDisconnect)
    callers.ask(chores.standing, 0.15, project="other").result()
    assert not has_ended(runner)
    second.leave()
    until(lambda: has_ended(runner), "the runner to end")


def test_a_retry_joins_the_work_that_it_left_but_another_project_does_not(
    callers, tmp_path, monkeypatch
):
    monkeypatch.setattr(planners_module, "_GRACE_SECONDS", 100)
    work = tmp_path / "work"
    first = callers.ask(hold, work)
    until(lambda: starts(work), "the work")
    first.leave()
    first.exception()
    again, other = callers.ask(hold, work), callers.ask(hold, work, project="other")
    until(lambda: len(starts(work)) == 2, "the other project's work")
    work.unlink()
    assert again.result() == other.result() == 0
    assert not work.exists()


def test_heavy_work_is_limited_in_number_and_lets_small_work_and_other_projects_by(
    callers, tmp_path
):
    works = [tmp_path / str(n) for n in range(4)]
    heavy = [callers.ask(hold, work) for work in works]

    def running():
        return [work for work in works if not has_ended(*starts(work))]

    def settled():
        return all(each.tier == 2 for each in list(callers.planners._in_progress.values()))

    until(lambda: all(map(starts, works)) and settled(), "each to prove heavy")
    [served] = until(lambda: len(now := running()) == 1 and now, "one to be left running")
    assert callers.ask(abs, -1).result() == 1
    assert callers.ask(chores.standing, 0.4, project="other").result()
    assert asyncio.run(callers.planners.answer())
    assert not any(answer.done() for answer in heavy)

    works.remove(served)
    served.unlink()
    until(running, "the next to have its turn")


def test_priority_drops_for_heavy_work_alone_and_its_runner_is_kept(callers):
    runner, niceness = callers.ask(chores.standing, 0.6).result()
    assert niceness == 2
    assert callers.ask(chores.standing).result()[1] == 0
    assert not has_ended(runner)


def test_heavy_work_on_a_device_leaves_no_thread_at_its_priority(pool):
    job = h2_job(bits=2, backend="fake_manila", budget=500)
    with pool.runner("fresh") as runner:
        pid, others = runner.call(chores.after, (0.6, chores.threads_after, job), lambda _: None)
    assert set(others) == {0}
    assert not has_ended(pid)


def test_a_runner_left_with_a_lowered_thread_is_not_kept(callers):
    runner = callers.ask(chores.after, 0.6, chores.leave_a_thread).result()
    until(lambda: has_ended(runner), "the runner to end")


def test_the_transpiler_and_aer_work_in_a_fork_and_across_threads(pool):
    with pool.runner() as runner:
        for seed, bits in enumerate((2, 3)):
            job = h2_job(bits=bits, backend="fake_manila", seed=seed, budget=500)
            runner.call(chores.standing, (0.3,), lambda _: None)
            assert runner.call(chores.bits_of, (job,), lambda _: None) == chores.bits_of(job)


@pytest.mark.slow
def test_the_fork_server_is_replaced_if_it_dies(callers):
    server = psutil.Process(callers.ask(os.getppid).result())
    for process in (doomed := [server, *server.children()]):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    until(lambda: has_ended(*(process.pid for process in doomed)), "them to die")
    assert callers.ask(os.getppid).result() != server.pid


def test_errors_arrive_as_they_were_raised(callers):
    job = h2_job(bits=0, budget=-1)
    with pytest.raises(ipea.InputError) as here:
        ipea.plan(job)
    there = callers.ask(chores.bits_of, job).exception()
    assert (type(there), str(there), there.code) == (here.type, str(here.value), here.value.code)
    assert there.others
    away = callers.ask(chores.unavailable).exception()
    assert (type(away), str(away)) == (ProviderUnavailable, "away")
    assert "ZeroDivisionError" in str(callers.ask(divmod, 1, 0).exception())
    assert isinstance(callers.ask(os._exit, 1).exception(), RunnerLost)


def test_a_project_can_queue_only_so_much(callers, tmp_path, monkeypatch):
    monkeypatch.setattr(planners_module, "_MOST_PER_PROJECT", 1)
    callers.ask(hold, tmp_path / "work")
    until(lambda: starts(tmp_path / "work"), "the work")
    assert isinstance(callers.ask(abs, -1).exception(), Busy)
    assert callers.ask(abs, -1, project="other").result() == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("favoured", "order"), [("", "b1 c1 a1 b2 a2 a3"), ("a", "b1 c1 a3 b2 a1 a2")]
)
def test_projects_take_turns_however_many_requests_each_has_queued(favoured, order):
    places, served, waiting = FairSemaphore(usual=1, extra=0), [], set()

    def ask(name):
        places.enter(name[0], lambda: waiting.add(name), 1 if name == "a3" else 9)
        served.append(name)
        places.leave(name[0])

    places.enter("a", lambda: None)
    with ThreadPoolExecutor(6) as threads:
        for name in ("a1", "a2", "a3", "b1", "b2", "c1"):
            threads.submit(ask, name)
            until(lambda name=name: name in waiting, "it to queue")
        places.favour_shortest(favoured)
        places.leave("a")
    assert served == order.split()
