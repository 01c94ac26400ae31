"""The documents that the service returns and the client reads."""

from collections.abc import Callable
from typing import Any, Protocol


class Views(Protocol):
    """How documents are shown. Either function gives None to leave a document to its default."""

    def line(self, document: Any) -> str | None:
        """The document in one line, for `repr`."""

    def page(self, document: Any) -> str | None:
        """The document as HTML, for a notebook."""


# The code that shows documents depends on them, so they cannot import it. The package's own
# `__init__`, which runs before any document exists, says here how to load it.
load_views: Callable[[], Views]
