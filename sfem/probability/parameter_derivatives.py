"""How G at a design point changes with the parameters of the distributions, the Pearson correlations held fixed."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sfem.core.arrays import Floats
from sfem.core.errors import AnalysisError, InputError
from sfem.probability.conditioning import Conditioned
from sfem.probability.decomposition import variance_along
from sfem.probability.fields import Fields, offsets_of
from sfem.probability.nataf import normal_root
from sfem.probability.variables import Variables

T = TypeVar("T")
# Gives G's gradient by the physical values, or is None where that is not to be had.
ByValues = Callable[[], Floats] | None


class Lazy(Mapping[str, T]):
    """Computes a value when it is first asked for."""

    def __init__(self, keys: Iterable[str], compute: Callable[[str], T]) -> None:
        self._keys, self._compute = dict.fromkeys(keys), functools.cache(compute)

    def __getitem__(self, key: str) -> T:
        if key not in self._keys:
            raise KeyError(key)
        return self._compute(key)

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def hidden(place: str, key: str, cause: str) -> AnalysisError:
    return AnalysisError(f"{place}: the derivative by its {key} needs the gradient by its own value, because {cause}")


def _central(function: Callable[[float], Floats], step: float, place: str) -> Floats:
    try:
        return (function(step) - function(-step)) / (2 * step)
    except InputError as error:
        raise AnalysisError(f"{place} has no derivative here, because after the least change: {error.cause}") from None


def of_variable(block: Variables, name: str, u: Floats, gradient: Floats, by_values: ByValues, key: str) -> float:
    variable, place = block.variables[name], f"variables.{name}"
    if name not in block.column:
        return of_constant(place, key, slice(block.row[name], block.row[name] + 1), by_values)
    correlated = block.correlated_with.get(name)
    names = correlated.group.names if correlated else (name,)
    rows, columns = [block.row[n] for n in names], [block.column[n] for n in names]

    def values(change: float) -> Floats:
        marginals = [variable.changed(key, change) if n == name else block.variables[n].marginal for n in names]
        root = normal_root(correlated.group, [marginal.shape for marginal in marginals]) if correlated else np.eye(1)
        return np.concatenate([m.values(z) for m, z in zip(marginals, (root @ u[columns])[:, None], strict=True)])

    moves = _central(values, variable.step(key), f"{place}.{key}")
    # The step in u that moves the values alike, which the gradient by u then weighs.
    root, slopes = correlated.root if correlated else np.eye(1), block.derivatives(u)[0][rows]
    in_z = moves / np.where(slopes > 0, slopes, np.nan)
    if np.isfinite(in_z).all():
        in_u = np.linalg.lstsq(root, in_z, rcond=1e-7)[0]
        if np.linalg.norm(root @ in_u - in_z) <= 1e-6 * np.linalg.norm(in_z):
            return float(gradient[columns] @ in_u)
    if by_values is None:
        raise hidden(place, key, "it is fully correlated with others, or at a bound")
    return float(by_values()[rows] @ moves)


def of_constant(place: str, key: str, rows: slice, by_values: ByValues) -> float:
    """A spread changes a probability only at second order, as long as it is zero."""
    if key != "mean":
        return 0.0
    if by_values is None:
        raise hidden(place, key, "it has no spread")
    return float(by_values()[rows].sum())


def of_field(block: Fields, index: int, u: Floats, gradient: Floats, by_values: ByValues, key: str) -> float:
    """Modes turn and swap as a covariance C changes, so this uses C itself.

    At a design point u = t * gradient, and with g the gradient by z, G changes by t/2 g' dC g.
    Correlated fields share their length, so the first of them has the whole derivative by it.
    """
    field, is_length = block.fields[index], key.startswith("length")
    if is_length and index > 0:
        return 0.0
    if by_values is None:
        by_z = block.normal_gradient(gradient)
    else:
        slopes = (np.broadcast_to(block.derivatives(k, u)[0], len(f.sites)) for k, f in enumerate(block.fields))
        by_z = by_values() * np.concatenate(list(slopes))
    z, owners = block.modes.factor @ u, block.normals.prior.owners()
    scales = np.array([sited.scale for sited in block.fields])[owners]

    @functools.cache
    def changed(change: float) -> Conditioned:
        parameters = {**field.parameters, key: field.parameters[key] + change}
        fields = [
            replace(sited, parameters={**sited.parameters, key: parameters[key]})
            if is_length or sited is field
            else sited
            for sited in block.fields
        ]
        return Conditioned(fields, block.group.pearson)

    def levels(change: float) -> Floats:
        normals = changed(change)
        return np.asarray((offsets_of(normals) + np.array([f.scale for f in normals.fields])[owners] * z) / scales)

    size = field.parameters["std" if key == "mean" and not field.lognormal else key]
    step, place = 1e-4 * size, f"fields.{field.name}"
    moves = _central(levels, step, place)
    if by_values is None and np.linalg.norm(moves - block.normal_gradient(moves @ block.modes.factor)) > (
        0.1 * np.linalg.norm(moves)
    ):
        raise hidden(place, key, "the modes that are kept cannot follow that change")
    slope = float(by_z @ moves)
    if gradient.any() and (is_length or field.lognormal or (key == "std" and field.field.measurements)):
        variance = _central(lambda change: variance_along(by_z, changed(change), block.modes), step, place)
        slope += float(u @ gradient / (gradient @ gradient) * variance / 2)
    return slope
