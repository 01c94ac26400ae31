"""Why the store turns down a well-formed request."""

from ipea.errors import InputError


class NotFound(InputError):
    """No such thing, at least in the caller's project."""

    def __init__(self, what: str, field: str = "id") -> None:
        super().__init__(field, f"no such {what}; check the id and the key", code="not_found")


class Forbidden(InputError):
    """The project may not do this."""


class Conflict(InputError):
    """The request does not fit the state things are in."""
