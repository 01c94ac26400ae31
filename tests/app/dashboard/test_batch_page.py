import re
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect

from tests.harness.jobs import phase_job


def finished_batch(service, jobs, name=None):
    response = service.http.post("/v1/batches", json={"name": name, "jobs": jobs})
    batch = response.raise_for_status().json()
    return batch, [service.wait(job_id) for job_id in batch["job_ids"]]


def plotted(page):
    """The results' places, as percentages of the plot from its top left, from left to right."""
    path = page.locator("path.dots.first:not(.large)").get_attribute("d")
    return sorted((float(x), float(y)) for x, y in re.findall(r"M(\S+) ([^h]+)h", path))


def test_results_are_plotted_against_the_number_in_their_names(embedded, page, tag):
    phases = {0.5: 0.25, 2.5: 0.75, 1.0: 0.625}
    jobs = [phase_job(phase, name=f"H2 at {x} Å", noise=None) for x, phase in phases.items()]
    _, ended = finished_batch(embedded, jobs, tag)
    page.goto(f"{embedded.url}/#/batches")
    page.get_by_role("link", name=tag).click()
    expect(page.locator(".figures")).to_contain_text("3 of 3")
    expect(page.locator(".figures")).to_contain_text(f"{sum(job['spent'] for job in ended):,}")
    plot = page.get_by_role("img", name="3 results: phase, in turns against x in “H2 at x Å”")
    expect(plot).to_be_visible()
    (x0, y0), (x1, y1), (x2, y2) = plotted(page)
    assert y0 > y2
    assert ((x1 - x0) / (x2 - x0), (y1 - y0) / (y2 - y0)) == pytest.approx((0.25, 0.75), abs=0.01)

    page.get_by_label("Horizontal axis").select_option("position")
    (x0, _), (x1, y1), (x2, _) = plotted(page)
    assert x1 - x0 == pytest.approx(x2 - x1, abs=0.05)
    plot = page.locator(".plot")
    box = plot.bounding_box()
    second = {"x": box["width"] * x1 / 100, "y": box["height"] * y1 / 100}
    plot.hover(position=second)
    expect(page.locator(".readout")).to_contain_text("H2 at 2.5 Å: phase 0.75")
    plot.click(position=second)
    expect(page).to_have_url(f"{embedded.url}/#/jobs/{ended[1]['id']}")


def test_results_are_plotted_against_their_metadata(embedded, page):
    phases = {0.5: 0.25, 2.5: 0.75, 1.0: 0.625}
    jobs = [
        phase_job(phase, noise=None, metadata={"T": 300, "<b>r": r, "note": "text"})
        for r, phase in phases.items()
    ]
    batch, _ = finished_batch(embedded, jobs)
    page.goto(f"{embedded.url}/#/batches/{batch['id']}")
    expect(page.get_by_role("img", name="3 results: phase, in turns against <b>r")).to_be_visible()
    axes = page.get_by_label("Horizontal axis").locator("option")
    expect(axes).to_have_text(["<b>r", "position in the batch", "T"])
    (x0, y0), (x1, y1), (x2, y2) = plotted(page)
    assert ((x1 - x0) / (x2 - x0), (y1 - y0) / (y2 - y0)) == pytest.approx((0.25, 0.75), abs=0.01)


def test_failures_are_retried_and_the_rest_cancelled(embedded, page):
    batch, _ = finished_batch(embedded, [phase_job()])
    path = f"/v1/batches/{batch['id']}"
    counts = dict.fromkeys(batch["counts"], 0) | {"succeeded": 1, "failed": 2, "queued": 3}
    underway = batch | {"size": 6, "counts": counts}
    page.route(f"**{path}", lambda route: route.fulfill(json=underway))
    page.goto(f"{embedded.url}/#/batches/{batch['id']}")
    for button, question, confirmation, verb in (
        ("Retry failed", "Retry 2 failed jobs?", "Retry the jobs", "retry"),
        ("Cancel batch", "Cancel 3 unfinished jobs?", "Cancel the jobs", "cancel"),
    ):
        page.get_by_role("button", name=button).click()
        dialog = page.get_by_role("dialog", name=question)
        with page.expect_response(f"**{path}/{verb}") as answer:
            dialog.get_by_role("button", name=confirmation).click()
        assert answer.value.status == 200
        expect(page.locator("dialog")).to_have_count(0)


def test_a_batch_of_ten_thousand_is_read_once_and_drawn_lightly(embedded, page, poll_now):
    batch, [job] = finished_batch(embedded, [phase_job()])
    [summary] = embedded.http.get("/v1/jobs", params={"batch": batch["id"]}).json()["items"]
    succeeded, sent = [n for n in range(9900) if n != 9800], []

    def answer_batch(route):
        counts = {"succeeded": len(succeeded), "queued": 10_000 - len(succeeded)}
        counts = dict.fromkeys(batch["counts"], 0) | counts
        route.fulfill(json=batch | {"size": 10_000, "counts": counts})

    def answer_listing(route):
        query = dict(parse_qsl(urlsplit(route.request.url).query))
        older = [n for n in sorted(succeeded, reverse=True) if n < int(query.get("cursor", 10**6))]
        shown = older[: int(query.get("limit", 50))]
        if "status" in query:
            sent.extend(shown)
        items = [summary | {"id": f"{job['id']}{n}", "batch_index": n} for n in shown]
        route.fulfill(json={"items": items, "next": str(shown[-1]) if shown != older else None})

    page.route(f"**/v1/batches/{batch['id']}", answer_batch)
    page.route(re.compile(r"/v1/jobs\?"), answer_listing)
    page.goto(f"{embedded.url}/#/batches/{batch['id']}")
    expect(page.locator(".plot")).to_have_attribute("aria-label", re.compile("^9,899 results"))
    assert sorted(sent) == succeeded

    # The last hundred end, and so does one that they overtook.
    succeeded += [*range(9900, 10_000), 9800]
    poll_now()
    expect(page.locator(".plot")).to_have_attribute("aria-label", re.compile("^10,000 results"))
    assert len(plotted(page)) == 10_000
    assert len(sent) < 10_500
    assert page.locator("main *").count() < 2000

    page.get_by_role("link", name="Older").click()
    expect(page.locator("a.lead").first).to_have_text("Job 9949 of a batch")
    assert len(sent) < 10_500
