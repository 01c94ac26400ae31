from datetime import timedelta
from fractions import Fraction

import pytest

from ipea.backends import ibm
from ipea.backends.base import Progress, ProviderRefused, ProviderUnavailable, Usage
from tests.ibm_standin.routes import API, SECONDS_PER_RESOURCE_UNIT, error
from tests.ibm_standin.server import DROP, Reply

RESULTS, METRICS = "GET /jobs/.*/results", "GET /jobs/.*/metrics"


@pytest.mark.parametrize("hold", ["Queued", "Running"])
def test_a_job_is_followed_to_its_final_bill(standin, provider, prepare, hold):
    standin.hold, standin.usage_late = hold, True
    job_id = prepare()()
    assert provider.poll(job_id) == Progress(hold.lower())
    standin.release()
    assert provider.poll(job_id) == Progress(
        "done", ((100, 100),), None, "IBM's bill is not final yet"
    )
    standin.usage_late = False
    bill = Usage(standin.bill(), standin.bill() / SECONDS_PER_RESOURCE_UNIT)
    assert provider.poll(job_id) == Progress("done", ((100, 100),), bill)
    assert 2 < bill.amount < 2.1


@pytest.mark.parametrize(("hold", "seconds"), [("Queued", 0), ("Running", 2)])
def test_a_cancelled_job_reports_what_it_consumed(standin, provider, prepare, hold, seconds):
    standin.hold = hold
    job_id = prepare()()
    provider.cancel(job_id)
    provider.cancel(job_id)
    progress = provider.poll(job_id)
    assert (progress.state, progress.counts, progress.usage.amount) == ("cancelled", None, seconds)


def test_a_cancel_that_comes_too_late_keeps_the_result(provider, prepare):
    job_id = prepare()()
    provider.cancel(job_id)
    assert provider.poll(job_id).counts == ((100, 100),)


def test_a_failed_job_has_a_bill_and_a_reason_without_the_instance(standin, provider, prepare):
    standin.inject("job_fails")
    progress = provider.poll(prepare()())
    assert (progress.state, progress.usage.amount) == ("failed", 2)
    assert progress.reason.endswith("Hardware fault in [hidden]")


@pytest.mark.parametrize("reason", ["Ran too long", None])
def test_a_job_stopped_at_its_limit_says_so(standin, provider, prepare, reason):
    job_id = prepare(shots=10_000, max_seconds=3)()
    standin.jobs[0].reason = reason
    progress = provider.poll(job_id)
    assert (progress.state, progress.usage.amount) == ("stopped", 3)
    assert "time limit" in progress.reason


def test_an_overshoot_is_reported_as_billed(standin, provider, prepare):
    standin.overshoot = 1.5
    assert provider.poll(prepare(max_seconds=4)()).usage.amount == Fraction("5.5")


def test_resource_units_alone_are_final_only_with_a_rate(standin, provider, prepare):
    standin.bills_seconds = False
    job_id = prepare()()
    progress = provider.poll(job_id)
    assert progress.usage is None
    assert "seconds_per_resource_unit" in progress.reason
    account = standin.account(seconds_per_resource_unit=SECONDS_PER_RESOURCE_UNIT)
    assert ibm.provider(account, "ibm_manila").poll(job_id).usage.amount == standin.bill()


@pytest.mark.parametrize(
    "usage",
    [
        None,
        {"qpu_charge_time_seconds": 3},
        {"status": "estimating", "qpu_charge_time_seconds": 3},
        {"status": "complete"},
        {"status": "complete", "qpu_charge_time_seconds": -1},
        {"status": "complete", "qpu_charge_time_seconds": float("nan")},
    ],
)
def test_an_unclear_bill_is_not_final(standin, provider, prepare, usage):
    standin.replies[METRICS] = Reply(200, {"usage": usage})
    progress = provider.poll(prepare()())
    assert (progress.state, progress.usage) == ("done", None)
    assert "bill" in progress.reason


def test_an_unfamiliar_status_is_not_an_end(standin, provider, prepare):
    job_id = prepare()()
    standin.jobs[0].status = "Validating"
    progress = provider.poll(job_id)
    assert (progress.state, progress.usage) == ("unknown", None)
    assert "Validating" in progress.reason


@pytest.mark.parametrize(
    "reply",
    [Reply(200), Reply(204), error(404, "No result"), Reply(200, {"schema_version": "v2.0"})],
)
def test_a_missing_or_unreadable_result_is_never_given_up(standin, provider, prepare, reply):
    job_id = prepare()()
    standin.replies[RESULTS] = reply
    standin.jobs[0].finished -= timedelta(hours=2)
    progress = provider.poll(job_id)
    assert (progress.state, progress.counts, progress.usage.amount) == (
        "done",
        None,
        standin.bill(),
    )
    standin.replies.clear()
    assert provider.poll(job_id).counts == ((100, 100),)


@pytest.mark.parametrize("route", ["GET /jobs/[^/]*", METRICS, RESULTS])
@pytest.mark.parametrize("reply", [error(503, "Down"), DROP, Reply(200, "<html>")])
def test_an_outage_while_polling_is_not_a_failure(standin, provider, prepare, route, reply):
    job_id = prepare()()
    standin.replies[route] = reply
    with pytest.raises(ProviderUnavailable):
        provider.poll(job_id)
    standin.replies.clear()
    assert provider.poll(job_id).counts == ((100, 100),)


def test_an_unknown_id_is_refused(provider):
    with pytest.raises(ProviderRefused, match="no job nothing"):
        provider.poll("nothing")


def test_a_cancel_that_did_not_arrive_says_so(standin, provider):
    standin.replies["POST /jobs/.*/cancel"] = error(502, "Bad gateway")
    with pytest.raises(ProviderUnavailable):
        provider.cancel("any")


def test_a_tag_finds_its_jobs_oldest_first(standin, provider, prepare):
    ids = [prepare(tag)() for tag in "aba"]
    assert provider.find("a") == [ids[0], ids[2]]
    standin.listing_late = True
    assert provider.find("a") == []
    standin.reads_down = True
    with pytest.raises(ProviderUnavailable):
        provider.find("a")


def test_a_search_asks_once_and_trusts_neither_the_count_nor_the_filter(standin, provider):
    jobs = [{"id": "theirs", "tags": ["tag-2"]}, {"id": "ours", "tags": ["tag"]}]
    standin.replies["GET /jobs"] = Reply(200, {"jobs": jobs, "count": 9})
    assert provider.find("tag") == ["ours"]
    assert standin.requests["GET", f"{API}/jobs"] == 1


def test_jobs_are_found_polled_and_cancelled_without_their_device(standin, provider, prepare):
    done = prepare()()
    standin.hold = "Queued"
    waiting = prepare("waiting")()
    ibm.close()
    standin.replies["GET /backends.*"] = error(500, "Down")
    assert provider.find("waiting") == [waiting]
    provider.cancel(waiting)
    assert provider.poll(waiting).state == "cancelled"
    assert provider.poll(done).counts == ((100, 100),)
