"""Circuits that differ only in their feedback go to IBM as one circuit with many angles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ipea.backends.base import Tallies


@dataclass(frozen=True, slots=True)
class Setting:
    """A power's circuit, whose one parameter is the feedback in radians, and that in turns."""

    template: Any
    feedback: float


def pubs_of(settings: Sequence[Setting]) -> list[Any]:
    """Only neighbours are joined, so the counts come back in the order given."""
    pubs: list[Any] = []
    for _, run in groupby(settings, key=lambda setting: id(setting.template)):
        first, *others = run
        angles = math.tau * np.array([[each.feedback] for each in (first, *others)])
        pubs.append(
            (first.template, angles) if others else first.template.assign_parameters(angles[0])
        )
    return pubs


def tallies_of(results: Any) -> Tallies:
    return tuple(
        (bits.num_shots, int(ones))
        for bits in (result.data.c for result in results)
        for ones in np.ravel(bits.bitcount().sum(axis=-1))
    )
