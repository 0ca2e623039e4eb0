"""Finds a peer's fastest configuration for the problem at hand."""

from time import process_time
from typing import Any

import numpy as np
from robust import Candidates, Decider, Setup
from two_stage import decider_of

LEAST_SECONDS, MOST_SECONDS = 0.15, 1.0
WANTED_CASES = 16
# Integer searches differ widely in length, so all configurations meet the same cases.
INTEGER_CASES = 8
# Of a typical bound: what the benchmark allows, less the reference's own error.
TOLERANCE = 7e-6


def objective_of(setup: Setup, answer: dict[str, Any]) -> float:
    """Within a gap, two x may differ more in their bounds than in what the search minimises."""
    share = setup.aversion / setup.eta if setup.is_integer else 1.0
    return float(share * answer["bound"] + (1 - share) * answer["predictedCost"])


def try_out(decider: Decider) -> tuple[float, list[float]]:
    """CPU seconds per solve, and the bounds."""
    *cases, last = decider.setup.trial_features
    decider.decide(last)  # Compiles, and finds a first basis.
    bounds: list[float] = []
    started = process_time()
    for z in cases:
        bounds.append(objective_of(decider.setup, decider.decide(z)))
        spent = process_time() - started
        if decider.setup.is_integer:
            if len(bounds) == INTEGER_CASES:
                break
        elif spent > (LEAST_SECONDS if len(bounds) >= WANTED_CASES else MOST_SECONDS):
            break
    return spent / len(bounds), bounds


def agree(bounds: list[float], reference: list[float], gap: float) -> bool:
    allowed = (TOLERANCE + 2 * gap) * float(np.abs(reference).mean())
    return all(abs(a - b) <= allowed for a, b in zip(bounds, reference, strict=False))


def fastest(setup: Setup, candidates: Candidates) -> str:
    """Among those that give the bounds of the first, which is the most accurate."""
    trials = {name: try_out(decider_of(setup, build())) for name, build in candidates.items()}
    _, reference = next(iter(trials.values()))
    accurate = [name for name in trials if agree(trials[name][1], reference, setup.gap)]
    return min(accurate, key=lambda name: trials[name][0])
