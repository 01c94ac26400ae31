"""The earlier names of two functions of `mixture`, which `ipea.strategies` still uses."""

from ipea.planning.mixture import decisive_margins, shots_for_margins

clear_leads, least_shots = decisive_margins, shots_for_margins
