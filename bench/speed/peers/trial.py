"""Finds a peer's fastest configuration for the problem at hand."""

from time import process_time

import numpy as np
from robust import Candidates, Decider, Setup

LEAST_SECONDS, MOST_SECONDS = 0.15, 1.0
WANTED_CASES = 16
# Of a typical bound: what the benchmark allows, less the reference's own error.
TOLERANCE = 7e-6


def try_out(decider: Decider) -> tuple[float, list[float]]:
    """CPU seconds per solve, and the bounds."""
    *cases, last = decider.setup.trial_features
    decider.decide(last)  # Compiles, and finds a first basis.
    bounds = []
    started = process_time()
    for z in cases:
        bounds.append(decider.decide(z)["bound"])
        spent = process_time() - started
        if spent > (LEAST_SECONDS if len(bounds) >= WANTED_CASES else MOST_SECONDS):
            break
    return spent / len(bounds), bounds


def agree(bounds: list[float], reference: list[float]) -> bool:
    allowed = TOLERANCE * float(np.abs(reference).mean())
    return all(abs(a - b) <= allowed for a, b in zip(bounds, reference, strict=False))


def fastest(setup: Setup, candidates: Candidates) -> str:
    """Among those that give the bounds of the first, which is the most accurate."""
    trials = {name: try_out(Decider(setup, build())) for name, build in candidates.items()}
    _, reference = next(iter(trials.values()))
    accurate = [name for name in trials if agree(trials[name][1], reference)]
    return min(accurate, key=lambda name: trials[name][0])
