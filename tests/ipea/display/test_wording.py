import json

import pytest
from sqlalchemy import select

import ipea
from app.store.schema import job_texts
from ipea.display import plans
from ipea.display.wording import worded
from ipea.documents.base import Notice
from tests.harness.bench import Bench
from tests.harness.jobs import phase_job


@pytest.fixture(scope="module")
def plan():
    return ipea.plan(phase_job(strategy="sequential"))


def claiming(plan, **expected):
    return plan.model_copy(update={"expected": plan.expected.model_copy(update=expected)})


def facts(plan):
    """As the dashboard is sent them, which must be as the commands and notebooks have them."""
    sent = {fact.label: fact.value for fact in worded(plan).wording.summary.facts}
    shown = dict(plans.summary(plan))
    assert (sent["success"], sent["spends"]) == (shown["success"], shown["spends"])
    return sent


@pytest.mark.parametrize(
    ("derivation", "said"),
    [
        ("exact", "(exact)"),
        ("bound", "(a cautious bound)"),
        ("simulated", "(simulated)"),
        ("posterior", "(from the posterior error probability at which it stops)"),
        ("calibrated", "(from a formula fitted to simulated jobs)"),
        ("from_a_later_release", "(from_a_later_release)"),
    ],
)
def test_each_figure_is_named_by_its_own_derivation(plan, derivation, said):
    plain = {"method": "simulated", "derivation": None, "cost_derivation": None, "bound": False}
    of_success = facts(claiming(plan, **plain | {"derivation": derivation}))
    assert of_success["success"].endswith(said)
    assert of_success["spends"].endswith("on average")
    of_cost = facts(claiming(plan, **plain | {"cost_derivation": derivation}))
    assert of_cost["spends"].endswith(said)
    assert of_cost["success"].endswith("(estimated)")


def test_only_a_calculated_zero_is_shown_as_too_small_to_hold(plan):
    never = plan.failure.model_copy(update={"outside_tolerance": 0.0})
    for derivation, shown in (("exact", "<1e-300"), ("simulated", "0")):
        stated = claiming(plan.model_copy(update={"failure": never}), derivation=derivation)
        assert worded(stated).wording.summary.figures[1].value == shown
        assert plans.comparison(stated)["P(outside 2^-4)"][0] == shown


def test_chances_are_said_not_to_hold_for_a_state_that_falls_short(plan):
    warned = plan.model_copy(update={"warnings": [Notice(code="overlap_overstated", message="")]})
    assert "do not hold" in plans.assumptions(warned)
    assert "do not hold" not in plans.assumptions(plan)


def test_wording_is_served_when_asked_for_and_never_stored(tmp_path):
    with Bench(f"sqlite:///{tmp_path}/db") as bench:
        job = bench.run(phase_job())
        asked = bench.http.get(f"/v1/jobs/{job['id']}?wording=true").json()
        assert bench.job(job["id"]) == job
        preview = bench.http.post("/v1/plans?wording=true", json=phase_job()).json()
        with bench.database.read() as connection:
            stored = json.loads(connection.scalar(select(job_texts.c.course)))
    wording = asked["plan"].pop("wording")
    assert asked == job
    assert wording["summary"] == preview["wording"]["summary"]
    assert wording["spend"] == f"{job['plan']['cost']:,} planned"
    assert "wording" not in stored["plan"]
