from pathlib import Path

import pytest

from app import dashboard

STATIC = Path(dashboard.__file__).with_name("static")


@pytest.mark.parametrize("path", ["/", "/docs", "/static/index.html"])
def test_a_page_may_load_only_its_own_files(embedded, path):
    response = embedded.http.get(path)
    policy = dict(
        rule.split(" ", 1) for rule in response.headers["content-security-policy"].split("; ")
    )
    assert response.headers["content-type"].startswith("text/html")
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'", "'script'"}


def test_scripts_are_served_as_scripts_and_revalidated(embedded):
    first = embedded.http.get("/static/js/main.js")
    again = embedded.http.get(first.url, headers={"If-None-Match": first.headers["etag"]})
    assert first.content == (STATIC / "js/main.js").read_bytes()
    assert first.headers["content-type"].startswith("text/javascript")
    assert first.headers["cache-control"] == "no-cache"
    assert again.status_code == 304


def test_a_missing_file_is_a_problem_document(embedded):
    response = embedded.http.get("/static/js/absent.js")
    assert (response.status_code, response.json()["code"]) == (404, "not_found")


def test_the_pages_are_not_part_of_the_api(embedded):
    paths = embedded.http.get("/openapi.json").json()["paths"]
    assert "/v1/jobs" in paths
    assert not [path for path in paths if path in ("/", "/docs") or path.startswith("/static")]
