"""Hamiltonians as people and libraries write them: sums, tables, printouts and matrices."""
