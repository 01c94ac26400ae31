"""The manual's examples run, and its links and tables match the product."""

import json
import re
from pathlib import Path

import pytest

from app.settings import Settings

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_the_readmes_request(embedded):
    [body] = re.findall(r"^curl \S+/v1/jobs -d '(.*)'$", README.read_text(), re.MULTILINE)
    as_curl = {"Content-Type": "application/x-www-form-urlencoded"}
    job_id = embedded.http.post("/v1/jobs", content=body, headers=as_curl).json()["id"]
    assert embedded.wait(job_id)["status"] == "succeeded"


def test_the_readmes_python(embedded, monkeypatch, capsys):
    monkeypatch.setenv("IPEA_URL", embedded.url)
    monkeypatch.delenv("IPEA_API_KEY", raising=False)
    [code] = blocks(README, "python")
    exec(code.replace('"bits"', '"seed": 1, "bits"'), {})
    _, here, there = capsys.readouterr().out.splitlines()
    assert here == there
    assert float(re.match(r"value=(\S+)", here)[1]) == pytest.approx(1.2, abs=2e-3)


def test_the_api_pages_job_and_routes(embedded):
    page = ROOT / "docs" / "api.md"
    job = embedded.wait(embedded.submit(json.loads(blocks(page, "json")[0])))
    assert job["result"]["energy"]["value"] == pytest.approx(1.2, abs=2e-3)
    for path, methods in embedded.http.get("/openapi.json").json()["paths"].items():
        for method in methods:
            assert f"`{method.upper()} {re.sub('{.*}', '{id}', path)}`" in page.read_text()


def test_every_setting_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    assert [n for n in Settings.model_fields if f"`IPEA_{n.upper()}`" not in manual] == []
