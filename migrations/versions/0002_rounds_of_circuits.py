"""Rounds of many circuits, and courses that hold their task and policy."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_PAGE = 500
_TEXTS = sa.table("job_texts", sa.column("job"), sa.column("course"))
_ADAPTIVE = ("sequential", "bayesian")


def upgrade() -> None:
    op.add_column("ledger", sa.Column("circuits", sa.Text(), nullable=True))
    op.add_column("jobs", sa.Column("metadata", sa.Text(), nullable=False, server_default="{}"))
    op.add_column("jobs", sa.Column("key_id", sa.Text()))
    # Keys already issued keep the access that they have.
    op.add_column(
        "api_keys", sa.Column("operator", sa.Boolean(), nullable=False, server_default=sa.true())
    )
    _rewrite_courses()


def _rewrite_courses() -> None:
    connection, last = op.get_bind(), 0
    page = sa.select(_TEXTS).where(_TEXTS.c.course.is_not(None)).order_by(_TEXTS.c.job).limit(_PAGE)
    saving = sa.update(_TEXTS).where(_TEXTS.c.job == sa.bindparam("of"))
    while rows := connection.execute(page.where(_TEXTS.c.job > last)).all():
        courses = [{"of": job, "course": json.dumps(_course(json.loads(old)))} for job, old in rows]
        connection.execute(saving, courses)
        last = rows[-1].job


def _course(old: dict[str, Any]) -> dict[str, Any]:
    """Amounts become text, which is read exactly."""
    plan = old["plan"]
    task = {
        "per_shot": [repr(price) for price in plan["per_shot"]],
        "q": plan["q"],
        "budget": repr(old["spendable"]),
        "target": plan["target"],
        "per_submission": repr(plan["per_submission"]),
        "limits": {"shots": old["max_shots"]},
        "on_device": plan["backend"] not in ("model", "aer"),
    }
    policy = old["policy"] or {"shots": plan["shots"]}
    return {"plan": plan | {"about": _about(plan)}, "task": task, "policy": policy}


def _about(plan: dict[str, Any]) -> dict[str, Any]:
    name = plan["strategy"]
    lands = name in (*_ADAPTIVE, "tolerance") or not any(plan["q"])
    return {
        "name": name,
        "summary": "",
        "aim": "tolerance" if lands else "every_bit",
        "votes": name != "bayesian",
        "adaptive": name in _ADAPTIVE,
        "takes_shots": name == "manual",
        "max_bits": 32 if name == "bayesian" else 64,
    }
