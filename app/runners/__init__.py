"""Runners: child processes for work that may prove heavy, so that it can be measured and ended.

The API reads and plans in them, and workers take their steps in them.
"""
