"""A step on a submission. Each stage is committed before the call that it announces.

One that is found at `posting` may or may not be with the provider, so it is looked up by its tags
and never posted again.
"""

import logging

from app.backends import backend_named
from app.settings import Settings
from app.store.database import OUTAGES
from app.store.leases import LeaseLost
from app.store.submissions import CONFIRMED, DENIED, ORPHANED
from ipea.backends.base import Provider, ProviderError, ProviderUnavailable
from ipea.errors import InputError
from workers.submission import following, posting, reconciliation, settling
from workers.submission.claim import SubmissionClaim

__all__ = ["SubmissionClaim", "attempt"]

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1
_STEPS = {
    "gathering": posting.gather,
    "ready": posting.post,
    "posting": reconciliation.look_up,
    DENIED: reconciliation.look_up,
    CONFIRMED: reconciliation.verify,
    "released": reconciliation.watch,
    "submitted": following.follow,
    ORPHANED: following.follow_orphan,
}


def attempt(claim: SubmissionClaim, settings: Settings) -> None:
    submission = claim.submission
    if submission.attempts > settings.max_attempts:
        reason = f"Its submission crashed or killed a worker {settings.max_attempts} times running."
        claim.give_up("worker_crashed", f"{reason} See the workers' log.")
        return
    try:
        if submission.stage == "charged":
            settling.settle_as_charged(claim)
        else:
            _STEPS[submission.stage](claim, _provider(claim, settings))
    except ProviderUnavailable as error:
        reason = f"The provider cannot be reached; trying again. {error}"
        claim.stall(error.code, reason, error.retry_after)
    except (InputError, ProviderError) as error:
        if error.code == "hardware_not_configured":
            # Another worker may have the account, or this one may be given it.
            claim.stall(error.code, f"A worker cannot go on. {error}")
        else:
            claim.give_up(error.code, str(error))
    except (LeaseLost, *OUTAGES):
        raise
    except Exception:
        log.exception("the step raised", extra=claim.label)
        claim.release(_RETRY_SECONDS, attempts=submission.attempts)


def _provider(claim: SubmissionClaim, settings: Settings) -> Provider:
    provider = backend_named(claim.submission.backend, settings)
    assert isinstance(provider, Provider)
    if (instance := claim.submission.instance) not in (None, provider.instance):
        # Asked there, the provider would know nothing of it, as if it had never been made.
        message = f"it went to the instance {instance}, and this one is {provider.instance}"
        raise InputError("submission", message, code="hardware_not_configured")
    return provider
