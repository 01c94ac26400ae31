"""Encodings: the ways to build the unitary U from a problem, one module each.

To add one, subclass `base.Encoding` and list the class in `registry.py`.
"""
