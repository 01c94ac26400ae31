"""A plan in words, as the service sends it to the dashboard. `ipea.display` writes it."""

from ipea.documents.base import Document


class Fact(Document):
    """One labelled statement."""

    label: str
    """What it is about."""
    value: str
    """The statement itself, with any number already rounded."""
    note: str = ""
    """What it assumes, or how to read it."""


class Section(Document):
    """One topic of a plan. Any of its parts may be empty."""

    title: str
    """Its heading."""
    remark: str = ""
    """A few words to go beside the heading."""
    figures: list[Fact] = []
    """The statements to give prominence to."""
    facts: list[Fact] = []
    """The other statements."""
    table: dict[str, list[str]] = {}
    """The cells of each column, by the column's heading and in order."""
    own_row: int | None = None
    """In a table that compares plans, this plan's row, counted from 0."""
    caption: str = ""
    """Sentences to go below it all."""


class Wording(Document):
    """A plan in words, for people. The text may change in any release, so do not parse it."""

    spend: str
    """The plan's cost without its unit, and whether that is planned or expected."""
    failures: dict[str, str]
    """The name of each of the plan's `failure` probabilities that is not null, by its key."""
    summary: Section
    """The cost, the chances, and what they assume."""
    advice: Fact | None = None
    """The cheapest strategy, if it is not the plan's."""
    curve: str = ""
    """The caption of the plan's `curve`."""
    machine: Section | None = None
    """The fault-tolerant machine that was sized."""
    choices: Section | None = None
    """The option or the protection that was chosen for each bit."""
    costs: Section | None = None
    """What each strategy would spend for the same success."""
    comparison: Section | None = None
    """How often other schedules would fail for the same budget."""
    circuits: Section | None = None
    """How the circuits are built and simulated."""
    problem: Section | None = None
    """The problem as it was read."""
