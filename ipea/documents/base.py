"""What all documents share."""

from pydantic import BaseModel, ConfigDict

Amount = int | float


class Document(BaseModel):
    """Frozen, and tolerant of fields that a newer service adds."""

    model_config = ConfigDict(frozen=True, extra="ignore")


class Notice(Document):
    """A warning. `code` is stable; `message` is for people."""

    code: str
    message: str
