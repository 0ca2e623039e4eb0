"""Finds a peer's fastest configuration for the problem at hand."""

from time import process_time

import numpy as np
from robust import Candidates, Decider, Setup

TRIAL_SECONDS = 0.15
FEWEST_CASES = 3
# Of a typical bound. A quarter of what the benchmark allows, as it checks more cases.
TOLERANCE = 2.5e-6


def try_out(decider: Decider) -> tuple[float, list[float]]:
    """CPU seconds per solve, and the bounds."""
    first, *cases = decider.setup.trial_features
    decider.decide(first)  # Compiles, and finds a first basis.
    bounds = []
    started = process_time()
    for z in cases:
        bounds.append(decider.decide(z)["bound"])
        spent = process_time() - started
        enough_cases = len(bounds) >= FEWEST_CASES or spent > 4 * TRIAL_SECONDS
        if enough_cases and spent > TRIAL_SECONDS:
            break
    return spent / len(bounds), bounds


def agree(bounds: list[float], reference: list[float]) -> bool:
    allowed = TOLERANCE * float(np.abs(reference).mean())
    return all(abs(a - b) <= allowed for a, b in zip(bounds, reference, strict=False))


def fastest(setup: Setup, candidates: Candidates) -> str:
    """Among those that give the bounds of the first, which is the most accurate."""
    trials = {
        name: try_out(Decider(setup, build())) for name, build in candidates.items()
    }
    _, reference = next(iter(trials.values()))
    accurate = [name for name in trials if agree(trials[name][1], reference)]
    return min(accurate, key=lambda name: trials[name][0])
