"""The paper's Table 1: test functions to minimise, each 0 at the origin. A row of x is a candidate."""

import numpy as np

from ...arrays import Floats

DIMENSIONS = 30


def sphere(x: Floats) -> Floats:
    return np.square(x).sum(axis=-1)


def rastrigin(x: Floats) -> Floats:
    return (np.square(x) + 10 * (1 - np.cos(2 * np.pi * x))).sum(axis=-1)


def griewank(x: Floats) -> Floats:
    return 1 - np.cos(x / np.sqrt(np.arange(1, x.shape[-1] + 1))).prod(axis=-1) + sphere(x) / 4000


# Each with the half-width of its range.
FUNCTIONS = {"sphere": (sphere, 100.0), "rastrigin": (rastrigin, 5.12), "griewank": (griewank, 600.0)}
