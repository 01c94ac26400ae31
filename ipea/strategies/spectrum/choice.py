"""Circuits that best tell the likeliest reading of the counts from those that make it wrong."""

import numpy as np

from ipea.core.rounds import Circuit
from ipea.inference.levels import Belief
from ipea.inference.levels.peak import Peak
from ipea.inference.levels.signal import Floats, Ints, waves
from ipea.strategies.spectrum.powers import Powers
from ipea.strategies.spectrum.rules import Rules

# The arrangements of a knot whose mean stands for those under which the answer is right.
_SOUND = 16


def choose(
    belief: Belief,
    powers: Powers,
    rules: Rules,
    allowance: float,
    fall: float,
    rng: np.random.Generator,
) -> list[Circuit]:
    """Spend about `allowance`, or less if that should shrink the doubt by the factor `fall`."""
    signal = belief.fit.signal
    allowed = np.flatnonzero(powers.power <= 4 * signal.deepest)
    # The deep octaves cost the most, so they get the widest choice.
    keys = rng.random(len(allowed)) * (3 + powers.octave[allowed[-1]] - powers.octave[allowed])
    keys *= np.minimum(np.bincount(powers.octave)[powers.octave[allowed]], 16)
    picked = allowed[np.argsort(keys)[: rules.powers + 3 * max(powers.octave[-1] - 8, 0)]]
    power, price, contrast = (
        values[picked].repeat(rules.angles)
        for values in (powers.power, powers.price, powers.contrast)
    )
    angles = np.arange(rules.angles) / (2 * rules.angles)
    feedback = (rng.random((len(picked), 1)) + angles).ravel() % 1

    mass, apart = _rivals(belief, rules, power, feedback, contrast)
    taken = (signal.power == power[:, None]) @ signal.shots / 2
    shared = belief.fit.stray * contrast**2 + signal.offset**2
    circuits: list[Circuit] = []
    goal = mass.sum() * fall**rules.temper
    spent = 0.0
    # A step buys its share of the allowance, but not so much as to settle any fault by itself.
    settling = 0.5 / (rules.rate * apart.max(axis=0) + 1e-12)
    shots = np.maximum(np.minimum(allowance / rules.steps / price, settling), 1).round()
    for _ in range(4 * rules.steps):
        # A power's shots share an error, so each one is worth less than the last.
        worth = 1 / (1 + taken * shared) ** 2
        effect = rules.rate * shots * worth / (1 + shots * shared / (1 + taken * shared))
        left = np.exp(-apart * effect.astype(np.float32))
        best = int(np.argmax((mass.sum() - mass @ left) / (shots * price)))
        circuits.append(Circuit(int(power[best]), float(feedback[best]), int(shots[best])))
        mass = mass * left[:, best]
        taken = taken + shots[best] * (power == power[best])
        spent += shots[best] * price[best]
        if spent >= allowance or mass.sum() <= goal:
            break
    return circuits


def _rivals(
    belief: Belief, rules: Rules, power: Floats, feedback: Floats, contrast: Floats
) -> tuple[Floats, Floats]:
    """A sample of the faults, with masses, and each one's squared distance in each circuit."""
    signal, kinds = belief.fit.signal, belief.kinds
    masses = [(peak.fault.sum(axis=1) + 1e-300) ** rules.temper for peak in belief.peaks]
    knotted = belief.knotted / (
        belief.knotted + belief.missed + belief.misranked + belief.unseen + 1e-300
    )
    total = sum(mass.sum() for mass in masses) / max(1 - knotted, 1e-9)
    everywhere = np.append(signal.power, power), np.append(signal.feedback, feedback)
    envelopes = kinds.envelopes(everywhere[0], np.append(signal.contrast, contrast))
    slopes = belief.fit.slopes(power, feedback, contrast)
    kept, distances = [], []
    for peak, mass in zip(belief.peaks, masses, strict=True):
        draws = round(rules.rivals * mass.sum() / total)
        if not draws:
            continue
        cell, copies = _sample(mass, draws)
        kind = peak.fault[cell].argmax(axis=1)
        best_cell, best_kind = _likeliest(peak)
        cell, kind = np.append(cell, best_cell), np.append(kind, best_kind)
        values = (waves(peak.evidence.cells[cell], *everywhere) * envelopes[kinds.shape[kind]]).real
        values = values * peak.evidence.weight[cell, kind, None]
        change = values[:-1] - values[-1] * (peak.chance.sum() > 0.5)
        before, after = np.split(change, [len(signal.power)], axis=1)
        # What the other peaks would absorb tells nothing.
        distances.append((after - before @ peak.evidence.response.T @ slopes) ** 2)
        kept.append(copies)
    for knot in belief.knots:
        faults = knot.faults(belief.peaks, belief.prior)
        if draws := round(rules.rivals * knotted * faults.sum() / (belief.knotted + 1e-300)):
            which, copies = _sample(faults, draws)
            sound, _ = _sample(knot.chance - faults + 1e-9 * knot.chance, _SOUND)
            usual = knot.values(sound, power, feedback).mean(axis=0)
            distances.append(((knot.values(which, power, feedback) - usual) * contrast) ** 2)
            kept.append(copies)
    return np.concatenate(kept).astype(np.float32), np.vstack(distances).astype(np.float32)


def _sample(mass: Floats, draws: int) -> tuple[Ints, Ints]:
    """Indices at even steps through the mass, and how often each was drawn."""
    marks = (np.arange(draws) + 0.5) / draws * mass.sum()
    return np.unique(np.searchsorted(np.cumsum(mass), marks), return_counts=True)


def _likeliest(peak: Peak) -> tuple[int, int]:
    """The cell and kind, among those under which the answer is right."""
    sound = (peak.chance - peak.fault).clip(0) / peak.evidence.shares[:, None]
    cell, kind = np.unravel_index(sound.argmax(), sound.shape)
    return int(cell), int(kind)
