import pytest

from ipea.core.amounts import as_number
from ipea.documents.plan import Expectation, Plan
from ipea.errors import InputError
from ipea.planning.figure import draw_plan
from ipea.planning.schedules import comparison, curve, plan_schedule
from tests.harness.schedules import case_task, make_task


def plan_of(task):
    schedule = plan_schedule(task, "optimal")
    return Plan(
        strategy="optimal",
        backend="model",
        bits=task.bits,
        unit="oracle_calls",
        budget=as_number(task.budget),
        target=task.target,
        shots=schedule.shots,
        cost=as_number(schedule.cost),
        per_shot=[as_number(price) for price in task.per_shot],
        per_submission=0,
        q=task.q,
        failure=schedule.failure,
        expected=Expectation(
            cost=float(schedule.cost), rounds=task.bits, success=1, method="exact"
        ),
        regime="scarce",
        comparison=comparison(task, task.budget),
        curve=curve(task, "optimal"),
    )


@pytest.mark.slow
def test_the_picture_shows_shots_and_both_failures(tmp_path):
    draw_plan(plan_of(case_task("decaying", target=0.99)), tmp_path / "plan.svg")
    picture = (tmp_path / "plan.svg").read_text()
    for label in ("optimal", "uniform", "kkt", "some bit wrong", "outside", "target"):
        assert f"<!-- {label}" in picture


@pytest.mark.slow
@pytest.mark.parametrize(
    "task",
    [
        make_task([1], 0, 10),
        make_task([1], 0, 10, target=0.5),
        make_task([1, 2**63], [0.1, 0.99], 1e30),
        make_task([1, 2], 0.04, 900),
    ],
)
def test_failures_at_or_near_zero_can_be_drawn(task, tmp_path):
    draw_plan(plan_of(task), tmp_path / "plan.PNG")
    assert (tmp_path / "plan.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["plan.txt", "plan", "missing/plan.pdf"])
def test_a_bad_path_is_named(name, tmp_path):
    plan = plan_of(case_task("quiet")).model_copy(update={"curve": None})
    with pytest.raises(InputError) as raised:
        draw_plan(plan, tmp_path / name)
    assert raised.value.field == "plot"
