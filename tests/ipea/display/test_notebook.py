import base64
import re
from html.parser import HTMLParser

import pytest

import ipea
from ipea.documents.base import Notice
from ipea.documents.job import Job, JobSummary
from tests.harness.bench import Bench
from tests.harness.jobs import h2_job, phase_job

MARKUP = '<img src="x" onerror="alert(1)"> $x$ &amp;'


class Page(HTMLParser):
    def __init__(self, document):
        super().__init__()
        self.text, self.images = [], []
        self.feed(document._repr_html_())

    def handle_starttag(self, tag, attributes):
        if tag == "img":
            self.images.append(base64.b64decode(dict(attributes)["src"].split(",")[1]))

    def handle_data(self, data):
        self.text.append(data)


@pytest.fixture(scope="module")
def run():
    return ipea.run(h2_job(backend="model", bits=8, name=MARKUP, metadata={MARKUP: MARKUP}))


def test_a_repr_is_one_short_line_with_the_answer_and_its_warnings(run):
    for document in (run, run.plan, run.result):
        assert repr(document) == str(document)
        assert len(repr(document)) < 200
    value, low, high = map(float, re.findall(r"-\d\.\d+", repr(run)))
    energy = run.result.energy
    assert value == pytest.approx(energy.value, abs=1e-4)
    assert low <= energy.interval[0] < energy.interval[1] <= high
    warned = run.result.model_copy(update={"warnings": [Notice(code="no_signal", message="")]})
    assert repr(warned).endswith(", no signal>")


def test_a_small_document_keeps_its_fields_and_has_no_page(run):
    assert repr(run.iterations[0]).startswith("Iteration(k=")
    assert run.iterations[0]._repr_html_() is None


def test_a_plan_is_a_table_and_a_plot(run):
    page = Page(run.plan)
    assert {f"{shots:,}" for shots in run.plan.shots} <= set(page.text)
    assert [image[:4] for image in page.images] == [b"\x89PNG"]


@pytest.mark.slow
def test_a_run_is_a_table_and_a_plot_and_users_text_stays_text(run):
    page = Page(run)
    assert {MARKUP, f"{MARKUP} = {MARKUP}", f"0.{run.result.bits}"} <= set(page.text)
    assert [image[:4] for image in page.images] == [b"\x89PNG"]
    assert "mathjax_ignore" in run._repr_html_().split(">")[0]


def test_a_job_is_shown_at_each_stage(tmp_path):
    with Bench(f"sqlite:///{tmp_path}/db") as bench:
        batch = bench.http.post("/v1/batches", json={"jobs": [phase_job(tags=[MARKUP])]}).json()
        [job_id] = batch["job_ids"]
        queued = Job(**bench.job(job_id))
        bench.drain()
        ended = Job(**bench.job(job_id))
        listed = JobSummary(**bench.http.get("/v1/jobs").json()["items"][0])
    assert repr(ipea.Batch(**batch)) == f"<Batch: {batch['id']}, 1 queued>"
    assert repr(queued) == f"<Job: {job_id}, queued, 0 oracle calls>"
    assert "succeeded, phase 0.8125 in [" in repr(listed)
    pages = [Page(job) for job in (queued, listed, ended)]
    assert all(MARKUP in page.text for page in pages)
    assert [len(page.images) for page in pages] == [0, 0, 1]
