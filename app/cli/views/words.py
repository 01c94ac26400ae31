"""The words that the tables of keys and projects use."""

from ipea.display.words import amount, moment

__all__ = ["amount", "moment"]
