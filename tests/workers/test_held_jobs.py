"""Rounds in doubt, and what a person may say of them."""

from tests.harness.jobs import paid_job


def test_a_job_in_doubt_is_held_until_its_tag_turns_up(lab, ibm):
    ibm.listing_late = True
    ibm.inject("502_after_accepting")
    job = lab.work(lab.submit(paid_job()), passes=6)
    assert (job["status"], len(ibm.posts)) == ("held", 1)
    assert job["reserved"] > 0
    assert job["submission"]["tag"] in job["reason"]
    ibm.listing_late = False
    lab.assert_succeeds(job["id"])


def test_a_person_says_it_was_never_submitted(lab, ibm):
    ibm.inject("500")
    job_id = lab.submit(paid_job())
    assert lab.resolve(job_id, "not_submitted").json()["code"] == "not_held"
    assert lab.work(job_id, passes=4)["status"] == "held"
    lab.resolve(job_id, "not_submitted").raise_for_status()
    lab.assert_succeeds(job_id)


def test_a_person_who_is_wrong_about_that_is_corrected_by_the_tag(lab, ibm):
    ibm.listing_late = True
    ibm.inject("502_after_accepting")
    job_id = lab.work(lab.submit(paid_job()), passes=4)["id"]
    lab.resolve(job_id, "not_submitted").raise_for_status()
    ibm.listing_late = False
    lab.assert_succeeds(job_id)


def test_a_person_gives_the_providers_id(lab, ibm):
    ibm.listing_late = True
    ibm.inject(None, "502_after_accepting")
    job_id = lab.work(lab.submit(paid_job()), passes=6)["id"]
    earlier, lost = (paid.id for paid in ibm.jobs)
    for wrong in (earlier, "mistyped"):
        lab.resolve(job_id, "submitted", provider_id=wrong).raise_for_status()
        job = lab.work(job_id, passes=3)
        assert (job["status"], len(job["iterations"])) == ("held", 1)
        assert f"no job {wrong}" in job["reason"]
    lab.resolve(job_id, "submitted", provider_id=lost).raise_for_status()
    lab.assert_succeeds(job_id)


def test_a_finding_about_an_earlier_round_is_not_taken_for_this_one(lab, ibm):
    ibm.listing_late = True
    ibm.inject("502_after_accepting", "502_after_accepting")
    job = lab.work(lab.submit(paid_job()), passes=3)
    lab.resolve(job["id"], "submitted", provider_id=ibm.jobs[0].id).raise_for_status()
    assert lab.work(job["id"], passes=6)["status"] == "held"
    stale = lab.resolve(job["id"], "not_submitted", tag=job["submission"]["tag"])
    assert (stale.status_code, stale.json()["code"]) == (409, "another_round")


def test_a_person_writes_a_lost_round_off(lab, ibm):
    ibm.listing_late = True
    ibm.inject("502_after_accepting")
    job_id = lab.work(lab.submit(paid_job(budget=20)), passes=4)["id"]
    lab.resolve(job_id, "charged", seconds=float(ibm.bill())).raise_for_status()
    lab.assert_succeeds(job_id, paid_jobs=4)
