"""The Celery connection. Its one message means "take a step"; the database says which."""

import logging
import ssl
from typing import Any

from celery import Celery

from app.settings import Settings

log = logging.getLogger(__name__)

STEP_TASK = "ipea.step"
_TIMEOUT_SECONDS = 3


def celery_app(settings: Settings) -> Any:
    assert settings.broker_url is not None
    url = settings.broker_url.get_secret_value()
    celery = Celery("ipea", broker=url, set_as_current=False)
    celery.conf.update(
        # Celery's own default checks no certificate. Options in the URL replace these.
        broker_use_ssl=url.startswith("rediss:") and {"ssl_cert_reqs": ssl.CERT_REQUIRED},
        task_default_queue="ipea",
        task_ignore_result=True,
        # A lost message costs nothing, as an idle worker sends another, so none is retried.
        task_publish_retry=False,
        broker_connection_timeout=_TIMEOUT_SECONDS,
        broker_transport_options={
            "socket_timeout": _TIMEOUT_SECONDS,
            "socket_connect_timeout": _TIMEOUT_SECONDS,
            "max_retries": 0,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )
    return celery


def send_step(celery: Any) -> bool:
    """Ask some worker to take a step. False if the broker could not be reached."""
    try:
        celery.send_task(STEP_TASK)
    except Exception as error:  # kombu, redis and the socket layer each raise their own
        log.warning("the broker is unavailable; jobs will start when it is back: %s", error)
        return False
    return True
