"""Chooses how a field's covariance is decomposed."""

import numpy as np

from sfem.core.arrays import Floats
from sfem.probability.conditioning import Conditioned
from sfem.probability.modes import Modes, Target, dense_modes


def decompose(target: Target, normals: Conditioned) -> Modes:
    return dense_modes(target)


def variance_along(weights: Floats, normals: Conditioned, modes: Modes) -> Floats:
    every = np.arange(normals.size)
    return np.asarray(weights @ normals.entries(every, every) @ weights)
