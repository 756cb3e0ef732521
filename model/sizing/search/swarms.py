"""Sparrow search (Xue and Shen, 2020), its chaotic form (Chu, Kong and Lu, 2026), and particle swarm.

Each asks for `population` candidates at the start and in each of `iterations` generations.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from .machine import Moves, Search

PRODUCERS, SCOUTS, SAFETY = 0.2, 0.1, 0.8
INERTIA, PULL = 0.7298, 1.49618  # Clerc and Kennedy's constriction


def circle_map(z: Floats) -> Iterator[Floats]:
    """z ← (z + 0.2 − (0.5/2π)·sin 2πz) mod 1, an orbit for each coordinate."""
    while True:
        z = (z + 0.2 - 0.5 / (2 * np.pi) * np.sin(2 * np.pi * z)) % 1
        yield z


def _sparrow_moves(x: Floats, values: Floats, iterations: int, rng: np.random.Generator) -> Floats:
    """Where each sparrow goes next, given the flock ranked best first."""
    n, dimensions = x.shape
    rank, best, worst = np.arange(1.0, n + 1)[:, None], x[0], x[-1]
    q = rng.standard_normal((n, 1))

    near_best = best + (rng.choice([-1, 1], (n, dimensions)) * np.abs(x - best)).mean(axis=1, keepdims=True)
    starving = q * np.exp(np.minimum((worst - x) / rank**2, 50))
    moves = np.where(rank > n / 2, starving, near_best)

    producers = slice(max(round(PRODUCERS * n), 1))
    if rng.random() < SAFETY:
        moves[producers] = (x * np.exp(-rank / ((1 - rng.random((n, 1))) * iterations)))[producers]
    else:
        moves[producers] = (x + q)[producers]

    for i in rng.choice(n, max(round(SCOUTS * n), 1), replace=False):
        if i:
            moves[i] = best + rng.standard_normal(dimensions) * np.abs(x[i] - best)
        else:
            moves[i] = best + rng.uniform(-1, 1) * np.abs(best - worst) / (values[0] - values[-1] + 1e-50)
    return moves


def _sparrows(
    x: Floats, low: Floats, high: Floats, iterations: int, rng: np.random.Generator, chaos: Iterator[Floats] | None
) -> Moves:
    values = yield x
    for generation in range(iterations):
        order = np.argsort(-values, kind="stable")
        x, values = x[order], values[order]
        moves = _sparrow_moves(x, values, iterations, rng)
        if chaos:
            # The paper does not say how far. Here it is the flock's own spread, fading over the run.
            reach = x.std(axis=0) * (1 - generation / iterations)
            for i in range(max(round(PRODUCERS * len(x)), 1)):
                moves[i] += (2 * next(chaos) - 1) * reach
        moves = np.clip(moves, low, high)
        found = yield moves
        better = found > values
        x, values = np.where(better[:, None], moves, x), np.where(better, found, values)


def _particles(x: Floats, low: Floats, high: Floats, iterations: int, rng: np.random.Generator) -> Moves:
    own_best, own_values = x, (yield x)
    velocity, fastest = np.zeros_like(x), 0.2 * (high - low)
    for _ in range(iterations):
        pulls = rng.random(x.shape) * (own_best - x) + rng.random(x.shape) * (own_best[own_values.argmax()] - x)
        velocity = np.clip(INERTIA * velocity + PULL * pulls, -fastest, fastest)
        free = x + velocity
        x = np.clip(free, low, high)
        velocity = np.where(x == free, velocity, -0.5 * velocity)  # without the bounce, the swarm sticks to the walls
        values = yield x
        own_best, own_values = (
            np.where((values > own_values)[:, None], x, own_best),
            np.maximum(values, own_values),
        )


def swarm(
    algorithm: str,
    low: Floats,
    high: Floats,
    population: int,
    iterations: int,
    seed: int,
    *,
    tolerance: float = 0.0,
    start: Floats | None = None,
) -> Search:
    """A `cssa`, `ssa` or `pso` search of a box. `start` joins the first population."""
    rng = np.random.default_rng(seed)
    chaos = circle_map(rng.random(len(low))) if algorithm == "cssa" else None
    shares = np.array([next(chaos) for _ in range(population)]) if chaos else rng.random((population, len(low)))
    x = low + shares * (high - low)
    if start is not None:
        x[0] = start
    if algorithm == "pso":
        return Search(_particles(x, low, high, iterations, rng), tolerance)
    return Search(_sparrows(x, low, high, iterations, rng, chaos), tolerance)
