"""A Bench with an account at the IBM stand-in."""

from ipea.core.amounts import exact
from tests.harness.bench import Bench


class Lab(Bench):
    def __init__(self, database_url, ibm, **settings):
        account = ibm.account()
        own = {"ibm_token": account.token, "ibm_instance": account.instance, "ibm_url": account.url}
        quick = {"ibm_jobs_per_minute": 1e9, "ibm_doubt_seconds": 0, "ibm_poll_seconds": 1000}
        super().__init__(database_url, **own | quick | settings)
        self.ibm = ibm
        self.grant_hardware()

    def work(self, job_id, passes=40):
        """Carry on until the job ends or has plainly stopped moving."""
        for _ in range(passes):
            self.skip_waits()
            self.worker.step()
            if (job := self.job(job_id))["ended_at"]:
                break
        return job

    def work_all(self, ids, passes=20):
        """As `work`, but each pass takes every step that is due."""
        for _ in range(passes):
            self.skip_waits()
            self.drain()
            jobs = [self.job(each) for each in ids]
            if all(job["ended_at"] for job in jobs):
                break
        return jobs

    def act(self, job_id, action, **body):
        return self.http.post(f"/v1/jobs/{job_id}/{action}", json=body)

    def resolve(self, job_id, outcome, **more):
        held = self.job(job_id)["submission"] or {"tag": "none"}
        return self.act(job_id, "resolve", **{"tag": held["tag"], "outcome": outcome} | more)

    def assert_books_balance(self, *jobs):
        for job in jobs:
            entries = self.ledger(job["id"])["entries"]
            assert sum(exact(e["amount"]) for e in entries) == exact(job["spent"])
            assert job["reserved"] == 0
        assert sum(exact(job["spent"]) for job in jobs) == self.ibm.bill()
        assert len({paid.tags[0] for paid in self.ibm.jobs}) == len(self.ibm.jobs)

    def assert_succeeds(self, job_id, paid_jobs=3):
        job = self.work(job_id)
        assert job["status"] == "succeeded", job["reason"]
        assert (job["result"]["bits"], len(self.ibm.jobs)) == ("101", paid_jobs)
        self.assert_books_balance(job)
        return job
