import pytest

from workers import celery_worker


@pytest.fixture(autouse=True)
def _no_waiting_or_dying(monkeypatch):
    def leave(code):
        raise SystemExit(code)

    monkeypatch.setattr(celery_worker, "_INTERVAL_SECONDS", 0)
    monkeypatch.setattr(celery_worker.os, "_exit", leave)


def test_a_worker_ends_only_once_the_broker_takes_messages_that_never_arrive():
    sent = []

    def send():
        sent.append(None)
        if len(sent) <= 100:
            with sweeper.in_task():
                return True
        return len(sent) > 200

    sweeper = celery_worker.IdlePolling(send)
    with pytest.raises(SystemExit):
        sweeper.run()
    assert 200 < len(sent) <= 220
