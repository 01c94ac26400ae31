"""Readers of users' problems: Hamiltonians, matrices, circuits and states."""

from ipea.problems.reading import read_problem

__all__ = ["read_problem"]
