"""The peers of the load benchmark: the same stack, doing the least it could."""

import os

from celery import Celery
from fastapi import FastAPI
from sqlalchemy import create_engine, text

engine = create_engine(os.environ["BARE_DATABASE_URL"], pool_size=40)
celery = Celery(broker=os.environ["BARE_BROKER_URL"], task_ignore_result=True)
api = FastAPI()


@celery.task(name="link")
def link(chain: int, left: int) -> None:
    with engine.begin() as connection:
        connection.execute(text("UPDATE chains SET done = done + 1 WHERE id = :id"), {"id": chain})
    if left > 1:
        link.delay(chain, left - 1)


@api.get("/chains/{chain}")
def read(chain: int) -> dict[str, int]:
    with engine.connect() as connection:
        row = connection.execute(text("SELECT id, done FROM chains WHERE id = :id"), {"id": chain})
        return dict(row.mappings().one())
