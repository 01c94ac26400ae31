"""Budgeted iterative quantum phase estimation."""
