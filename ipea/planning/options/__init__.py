"""Choosing each bit's option together with its shots.

An *option* is one way to run a bit's circuit, such as a code distance, with its own price and
noise. `choice` states the problem, `search` solves it, and `candidates` lists what is worth trying.
"""
