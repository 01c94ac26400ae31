"""What all documents share."""

from pydantic import BaseModel, ConfigDict

Amount = int | float


class Document(BaseModel):
    """Frozen, and tolerant of fields that a newer service adds."""

    model_config = ConfigDict(frozen=True, extra="ignore")

    # The imports are late because the module that shows documents imports them all.
    def __repr__(self) -> str:
        from ipea.display import notebook

        return notebook.line(self) or super().__repr__()

    def __str__(self) -> str:
        from ipea.display import notebook

        return notebook.line(self) or super().__str__()

    def _repr_html_(self) -> str | None:
        from ipea.display import notebook

        return notebook.page(self)


class Notice(Document):
    """A warning. `code` is stable; `message` is for people."""

    code: str
    message: str
