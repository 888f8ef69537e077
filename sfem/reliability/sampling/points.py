"""Batches of standard normal points, each of which follows from the seed and its own index alone."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from scipy.special import ndtri

from sfem.core.arrays import Floats
from sfem.core.errors import InputError
from sfem.core.values import AnyCase

Design = Annotated[Literal["random", "latin_hypercube", "sobol"], AnyCase()]

# Evenly spread points are not independent, so their error is read from this many independent designs.
REPLICATES = 32
FIRST_BATCH = 16
_LARGEST_BATCH = 2**15
_MOST_NUMBERS_PER_BATCH = 2**22
_NUMBERS_PER_CHUNK = 2**16  # stays in the processor's cache
_FEWEST_PER_CHUNK = 64
_COMPILED_FROM = 2**17  # numbers in a batch; smaller runs do not wait for numba
_MOST_SOBOL_DIMENSIONS = 21201


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that survives JSON."""
    return secrets.randbits(48) if seed is None else seed


@dataclass(frozen=True)
class Batch:
    """`next_round` is the size of the round that follows, or None while this batch's own round is incomplete."""

    design: Design
    seed: int
    index: int
    count: int
    replicate: int
    next_round: int | None

    def chunks(self, dimension: int) -> Iterator[Floats]:
        """The batch's points, (m, dimension) at a time."""
        seed = np.random.SeedSequence(self.seed, spawn_key=(self.index,))
        generator = np.random.Generator(np.random.SFC64(seed))
        step = max(_NUMBERS_PER_CHUNK // dimension // _FEWEST_PER_CHUNK, 1) * _FEWEST_PER_CHUNK
        starts = range(0, self.count, step)
        if self.design != "random":
            uniform = (_sobol if self.design == "sobol" else _latin_hypercube)(generator, self.count, dimension)
            return (ndtri(uniform[start : start + step]) for start in starts)
        draw = generator.standard_normal
        if self.count * dimension >= _COMPILED_FROM:
            from sfem.reliability.sampling.ziggurat import Ziggurat

            draw = Ziggurat(seed).standard_normal  # type: ignore[assignment]
        # Drawn with the batch axis last, which is how the transform and the model read them.
        return (draw((dimension, min(step, self.count - start))).T for start in starts)


def _sobol(generator: np.random.Generator, count: int, dimension: int) -> Floats:
    from scipy.stats import qmc

    if dimension > _MOST_SOBOL_DIMENSIONS:
        raise InputError(f"Sobol points exist for at most {_MOST_SOBOL_DIMENSIONS} dimensions", "algorithm")
    points: Floats = qmc.Sobol(dimension, rng=generator).random_base2((count - 1).bit_length())[:count]
    # They lie on a grid of 2^-30, which would cut off the tails.
    return np.clip(points + generator.random(dimension) * 2.0**-30, 2.0**-53, 1 - 2.0**-53)


def _latin_hypercube(generator: np.random.Generator, count: int, dimension: int) -> Floats:
    from scipy.stats import qmc

    return np.clip(qmc.LatinHypercube(dimension, rng=generator).random(count), 2.0**-53, 1 - 2.0**-53)  # type: ignore[no-any-return]


def batches(design: Design, seed: int, dimension: int, total: int, may_stop: bool) -> Iterator[Batch]:
    """Rounds of one batch per replicate, `total` points in all. They grow slowly where the run `may_stop` early."""
    replicates = 1 if design == "random" else REPLICATES
    largest = max(min(_LARGEST_BATCH, _MOST_NUMBERS_PER_BATCH // dimension), 1)

    def round_after(done: int) -> int:
        if design == "random":
            size = min(max(done // (16 if may_stop else 4), FIRST_BATCH), largest)
        else:
            wanted = min(max(done // replicates // (3 if may_stop else 1), 2 if may_stop else 8), largest)
            size = replicates << (wanted.bit_length() - 1)
        return min(size, total - done)

    done = index = 0
    while size := round_after(done):
        done += size
        parts = min(replicates, size)
        for replicate in range(parts):
            count = (size + replicates - 1 - replicate) // replicates
            yield Batch(design, seed, index, count, replicate, round_after(done) if replicate == parts - 1 else None)
            index += 1
