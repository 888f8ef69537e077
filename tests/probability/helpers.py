"""Simple meshes and spaces."""

import numpy as np

from sfem.core.sites import Sites
from sfem.probability import RandomField, StandardSpace


def line(count, length=1.0, start=0.0, member=0):
    """One straight member along x, in a plane."""
    size = length / count
    along = (np.arange(count) + 0.5) * size
    midpoints = np.column_stack([start + along, np.zeros(count)])

    def quadrature(order):
        nodes, weights = np.polynomial.legendre.leggauss(order)
        return midpoints[:, None] + np.outer(nodes, [size / 2, 0]), np.tile(weights / 2, (count, 1))

    extents = np.tile([size, 0.0], (count, 1))
    return Sites(midpoints, extents, np.full(count, size), quadrature, np.full(count, member), along)


def square(count):
    """The unit square in count x count elements."""
    ticks = (np.arange(count) + 0.5) / count
    midpoints = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    return Sites(midpoints, np.full(midpoints.shape, 1 / count))


def field(**keys):
    return RandomField(**{"mean": 10.0, "cov": 0.2, "kernel": "gaussian", "length": 0.4} | keys)


def field_space(sites, **keys):
    return StandardSpace({}, fields={"E": (field(**keys), sites)})


def distances(first, second=None):
    second = first if second is None else second
    return np.linalg.norm(first[:, None] - second[None], axis=-1)


def exact_moments(space, lognormal):
    """Mean and covariance of what `to_physical` gives, where it is linear in u, or is so in the logarithm."""
    points = space.to_physical(np.vstack([np.zeros(space.dimension), np.eye(space.dimension)]))
    points = np.log(points) if lognormal else points
    centre, factor = points[:, 0], points[:, 1:] - points[:, :1]
    covariance = factor @ factor.T
    if not lognormal:
        return centre, covariance
    mean = np.exp(centre + np.diag(covariance) / 2)
    return mean, np.outer(mean, mean) * np.expm1(covariance)


def transform(distribution, u):
    return StandardSpace({"x": distribution}).to_physical(np.reshape(u, (-1, 1)).astype(float))[0]
