"""The operator's IBM account, and keeping its secrets out of text."""

import hashlib
import math
import re
from dataclasses import dataclass, field
from urllib.parse import quote

from ipea.errors import InputError

_CRN = re.compile(r"crn:(?:[\w.-]*:){4}[a-z0-9-]+:(?:a/)?([\w.-]+):([\w.-]+)::", re.ASCII)


@dataclass(frozen=True, slots=True)
class Account:
    """An IBM Cloud API key and the one instance that it may spend from.

    `url` is another API root, such as `https://host/api/v1`. `timeout` bounds connecting and each
    read, in seconds. `seconds_per_resource_unit` converts a bill that states no seconds.
    `dynamical_decoupling` and `twirling` switch on the Sampler's options of those names.
    """

    token: str = field(repr=False)
    instance: str = field(repr=False)
    url: str | None = None
    timeout: float = 15.0
    seconds_per_resource_unit: float | None = None
    dynamical_decoupling: bool = False
    twirling: bool = False

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[!-~]+", self.token):
            raise InputError("token", "give an IBM Cloud API key, with no spaces or line breaks")
        if not _CRN.fullmatch(self.instance):
            raise InputError(
                "instance",
                "give the instance's whole CRN, from 'crn:' to '::'; "
                "a name or 'auto' would let IBM's client choose which instance pays",
            )
        if self.url is not None and not re.match(r"https?://[^/\s]", self.url):
            raise InputError("url", "give an API root that starts with https:// or http://")
        for name in ("timeout", "seconds_per_resource_unit"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(name, "give a finite number above 0")

    @property
    def fingerprint(self) -> str:
        """The instance's region and the start of its CRN's SHA-256, which give no secret away."""
        region = self.instance.split(":")[5]
        return f"{region}/{hashlib.sha256(self.instance.encode()).hexdigest()[:12]}"

    def redact(self, text: str) -> str:
        """The text without the key, the CRN, or the account and instance ids within the CRN."""
        ids = _CRN.findall(self.instance)[0]
        for secret in (self.token, self.instance, *ids):
            text = text.replace(secret, "[hidden]").replace(quote(secret, safe=""), "[hidden]")
        return text
