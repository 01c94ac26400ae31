"""Readers of users' problems: Hamiltonians, molecules, matrices, circuits and states."""
