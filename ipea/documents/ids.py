"""The answer to a search by the start of an id."""

from ipea.documents.base import Document


class Ids(Document):
    """Of jobs and of batches, in order, and at most ten."""

    items: list[str]
