"""Rounds of many circuits, shared submissions, and courses that hold their task and policy."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import MAX_PREC, Decimal, localcontext
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

MONEY = sa.Numeric().with_variant(sa.Text(), "sqlite")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

_PAGE = 500
_TEXTS = sa.table("job_texts", sa.column("job"), sa.column("course"))
_ADAPTIVE = ("sequential", "bayesian")


def upgrade() -> None:
    # Keys already issued keep the access that they have.
    op.add_column(
        "api_keys", sa.Column("operator", sa.Boolean(), nullable=False, server_default=sa.true())
    )
    _create_submissions()
    with _rebuilding():
        _change_jobs()
        _change_ledger()
    _rewrite_courses()
    _set_rehearsals_apart()


def _where(condition: str) -> dict[str, Any]:
    return {"postgresql_where": sa.text(condition), "sqlite_where": sa.text(condition)}


def _create_submissions() -> None:
    texts = ("reason", "tag", "nonce", "instance", "manifest", "provider_id", "counts", "lease")
    checks = {
        "stage": "stage IN ('gathering', 'ready', 'posting', 'submitted', 'vouched', 'disowned', "
        "'charged', 'settled', 'released', 'stray')",
        "never_lost": "due_at IS NOT NULL OR held OR stage IN ('settled', 'released')",
        "posted": "manifest IS NOT NULL OR stage IN ('gathering', 'ready', 'released')",
        "billed": "(stage IN ('charged', 'settled')) = (billed IS NOT NULL)",
    }
    op.create_table(
        "submissions",
        sa.Column("seq", SERIAL, nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("project", "backend", "stage")),
        *(sa.Column(name, sa.Text()) for name in ("batch", *texts)),
        *(sa.Column(name, MONEY) for name in ("price", "bill_limit", "billed")),
        *(sa.Column(name, sa.Double(), nullable=False) for name in ("created_at", "joined_at")),
        *(sa.Column(name, sa.Double()) for name in ("posted_at", "troubled_at", "due_at")),
        *(sa.Column(name, sa.Integer(), nullable=False) for name in ("version", "attempts")),
        sa.Column("held", sa.Boolean(), nullable=False),
        sa.Column("turn", sa.BigInteger(), nullable=False),
        *(sa.CheckConstraint(sql, name=op.f(f"ck_submissions_{n}")) for n, sql in checks.items()),
        sa.ForeignKeyConstraint(["batch"], ["batches.id"], name=op.f("fk_submissions_batch")),
        sa.ForeignKeyConstraint(
            ["project"], ["projects.name"], name=op.f("fk_submissions_project")
        ),
        sa.PrimaryKeyConstraint("seq", name=op.f("pk_submissions")),
    )
    op.create_index("ix_submissions_batch", "submissions", ["batch"])
    for name, columns, condition in (
        ("turn", ["turn", "seq"], "due_at IS NOT NULL"),
        ("troubled", ["troubled_at"], "troubled_at IS NOT NULL"),
        ("gathering", ["batch", "backend"], "stage = 'gathering'"),
    ):
        unique = name == "gathering"
        op.create_index(
            f"ix_submissions_{name}", "submissions", columns, unique=unique, **_where(condition)
        )


@contextmanager
def _rebuilding() -> Iterator[None]:
    """SQLite changes a constraint by copying the table, which others refer to meanwhile."""
    connection = op.get_bind()
    if connection.dialect.name != "sqlite":
        yield
        return
    op.execute("PRAGMA defer_foreign_keys = ON")
    yield
    # Switching it off forgets the references to the dropped tables, so they are checked here.
    if broken := connection.exec_driver_sql("PRAGMA foreign_key_check").first():
        raise RuntimeError(f"a row refers to one that is missing: {tuple(broken)}")
    op.execute("PRAGMA defer_foreign_keys = OFF")
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER ledger_no_{change} BEFORE {change} ON ledger "
            "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
        )


def _change_jobs() -> None:
    with op.batch_alter_table("jobs") as jobs:
        jobs.add_column(sa.Column("metadata", sa.Text(), nullable=False, server_default="{}"))
        jobs.add_column(sa.Column("tier", sa.Integer(), nullable=False, server_default="0"))
        jobs.add_column(sa.Column("key_id", sa.Text()))
        jobs.add_column(sa.Column("submission", SERIAL))
        jobs.drop_constraint(op.f("ck_jobs_stage"), type_="check")
        jobs.drop_constraint(op.f("ck_jobs_never_lost"), type_="check")
    _give_open_rounds_submissions()
    with op.batch_alter_table("jobs") as jobs:
        for name in ("provider_id", "posted_at", "awaits_slot"):
            jobs.drop_column(name)
        for name, condition in {
            "stage": "stage IN ('reserved', 'aboard', 'sent', 'offered')",
            "aboard": "(COALESCE(stage, '') IN ('aboard', 'sent')) = (submission IS NOT NULL)",
            "never_lost": "due_at IS NOT NULL OR ended_at IS NOT NULL "
            "OR COALESCE(stage, 'reserved') <> 'reserved'",
        }.items():
            jobs.create_check_constraint(op.f(f"ck_jobs_{name}"), condition)
        jobs.create_foreign_key(op.f("fk_jobs_submission"), "submissions", ["submission"], ["seq"])
    op.create_index(
        "ix_jobs_submission", "jobs", ["submission"], **_where("submission IS NOT NULL")
    )


def _give_open_rounds_submissions() -> None:
    """A round that may be with the provider has one tag there, which serves as its nonce too."""
    connection = op.get_bind()
    adding = sa.text(
        "INSERT INTO submissions (project, batch, backend, stage, held, tag, nonce, manifest, "
        "price, bill_limit, provider_id, created_at, joined_at, posted_at, due_at, turn, version, "
        "attempts) SELECT project, batch, backend, stage, status = 'held', :tag, :tag, :manifest, "
        "estimate, ledger.reserved, jobs.provider_id, at, at, posted_at, due_at, turn, 1, 0 "
        "FROM jobs JOIN ledger ON job = seq AND round = rounds + 1 WHERE seq = :job RETURNING seq"
    )
    boarding = sa.text(
        "UPDATE jobs SET stage = 'sent', submission = :submission, due_at = NULL, lease = NULL "
        "WHERE seq = :job"
    )
    sent = sa.text("SELECT seq, id, rounds + 1 FROM jobs WHERE stage <> 'reserved' ORDER BY seq")
    for job, job_id, number in connection.execute(sent).all():
        row = {"tag": f"ipea-{job_id}-{number}", "manifest": json.dumps([[job, number, [1], "1"]])}
        submission = connection.execute(adding, row | {"job": job}).scalar_one()
        connection.execute(boarding, {"submission": submission, "job": job})


def _change_ledger() -> None:
    op.drop_index("ix_ledger_provider_id", "ledger")
    with op.batch_alter_table("ledger") as ledger:
        ledger.add_column(
            sa.Column("late", sa.Boolean(), nullable=False, server_default=sa.false())
        )
        ledger.add_column(sa.Column("submission", SERIAL))
        for name in ("circuits", "key_id", "instance"):
            ledger.add_column(sa.Column(name, sa.Text()))
        ledger.drop_constraint(op.f("pk_ledger"), type_="primary")
        ledger.create_primary_key(op.f("pk_ledger"), ["job", "round", "closes", "late"])
        ledger.create_foreign_key(
            op.f("fk_ledger_submission"), "submissions", ["submission"], ["seq"]
        )
    op.create_index(
        "ix_ledger_provider_id",
        "ledger",
        ["provider_id", "job"],
        unique=True,
        **_where("provider_id IS NOT NULL"),
    )


def _set_rehearsals_apart() -> None:
    """What simulators have committed in seconds moves out of the cap on hardware."""
    connection = op.get_bind()
    rehearsals = sa.text(
        "SELECT project, CASE WHEN ended_at IS NULL THEN budget ELSE spent END FROM jobs "
        "WHERE unit = 'qpu_seconds' AND NOT paid"
    )
    table = sa.table("allowances", *map(sa.column, ("project", "unit", "committed")))

    def stored(amount: Decimal) -> Decimal | str:
        return f"{amount:f}" if connection.dialect.name == "sqlite" else amount

    with localcontext(prec=MAX_PREC):
        moved: defaultdict[str, Decimal] = defaultdict(Decimal)
        for project, amount in connection.execute(rehearsals):
            moved[project] += Decimal(amount)
        for project, amount in moved.items():
            real = (table.c.project == project) & (table.c.unit == "qpu_seconds")
            rest = Decimal(connection.scalar(sa.select(table.c.committed).where(real))) - amount
            connection.execute(sa.update(table).where(real).values(committed=stored(rest)))
            row = {"project": project, "unit": "simulated_qpu_seconds", "committed": stored(amount)}
            connection.execute(sa.insert(table).values(row))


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
