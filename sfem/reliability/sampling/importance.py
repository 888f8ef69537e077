"""Importance sampling with unit normal densities at the design points."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sfem.core.arrays import Floats
from sfem.core.errors import AnalysisError
from sfem.core.values import Count, Positive, Seed
from sfem.problem import Evaluator, LimitState, Problem, analysis
from sfem.reliability.sampling.estimate import Estimate, binomial_interval, mean_of, power_sums
from sfem.reliability.sampling.mixture import Mixture, choose
from sfem.reliability.sampling.points import Batch, Design
from sfem.reliability.sampling.regions import Regions, Search, find_regions
from sfem.reliability.sampling.run import Run, SamplingResult, Undefined, refuse_undefined
from sfem.reliability.sampling.tally import Tally, summaries


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DesignPointSamplingResult(SamplingResult):
    """`standard_points` (k, n) are the design points that the samples were aimed at, with indices `betas`."""

    betas: Floats
    standard_points: Floats


def regions_to_aim_at(run: Run, limit_state: LimitState, search: Search) -> Regions:
    try:
        regions, doubts = find_regions(limit_state, search, run.seed, run.remaining)
    except AnalysisError as error:
        cause = f"{error}. This sampler needs a design point; failure_probability and subset do not"
        raise AnalysisError(cause, error.partial) from error
    run.doubts += doubts
    return regions


@analysis
def importance_sampling(
    problem: Problem,
    *,
    limit_state: str | None = None,
    algorithm: Design = "random",
    search: Search = "global",
    samples: Count | None = None,
    target_cov: Positive | None = None,
    max_evaluations: Count | None = None,
    seed: Seed | None = None,
    undefined: Undefined = "error",
) -> DesignPointSamplingResult:
    """The failure probability from samples around all design points, or with a "local" `search` around FORM's."""
    function = Evaluator(problem, keep_going=undefined == "bound").limit_state(limit_state)
    run = Run(function.evaluator, samples, target_cov, max_evaluations, seed)
    regions = regions_to_aim_at(run, function, search)
    mixture = Mixture(regions.points, np.ones(len(regions)), regions.shares)
    if regions.betas.min() < 0:
        # The origin fails, so failure is not confined to the design points.
        mixture = Mixture.of((np.zeros((1, function.dimension)), 1.0, 1.0), (regions.points, 1.0, regions.shares))
    tally = Tally(functools.partial(_estimate, mixture, regions.unit), (2, 3))
    task = functools.partial(_weigh_failures, function.name, mixture, regions.unit, undefined)
    estimate = tally.fill(run, summaries(run, task, algorithm))
    outcome = run.outcome(function.name, estimate, tally.samples)
    return DesignPointSamplingResult(**outcome, betas=regions.betas, standard_points=regions.points)


def _weigh_failures(
    name: str, mixture: Mixture, unit: float, undefined: Undefined, evaluator: Evaluator, batch: Batch
) -> Floats:
    """Power sums of the weights of the failed and of the safe samples."""
    limit_state = evaluator.limit_state(name)
    sums = np.zeros((2, 2, 3))
    for normals in batch.chunks(limit_state.dimension + 1):
        members = choose(mixture.shares, ndtr(normals[:, 1]))
        normals = np.delete(normals, 1, axis=1)
        u = mixture.place(_turned(normals, mixture.centres[members]), members)
        values = limit_state.values(u)
        if undefined == "error":
            refuse_undefined(limit_state, u, values)
        weights = mixture.weights(u, unit)
        for row, failed in zip(sums, (~(values > 0), values <= 0), strict=True):
            row += power_sums(weights[failed]), power_sums(weights[~failed])
    return sums


def _turned(normals: Floats, centres: Floats) -> Floats:
    """Reflected so that the first coordinate, which even designs spread best, runs across the limit state surface."""
    mirrors = centres.copy()
    mirrors[:, 0] += np.copysign(np.linalg.norm(centres, axis=1), centres[:, 0])
    lengths = np.maximum(np.einsum("ij,ij->i", mirrors, mirrors), 1e-300)
    return normals - mirrors * (2 * np.einsum("ij,ij->i", mirrors, normals) / lengths)[:, None]  # type: ignore[no-any-return]


def _estimate(mixture: Mixture, unit: float, sums: Floats, counts: Floats) -> Estimate:
    """From the failed samples, or where most of the probability fails and the origin is sampled, from the safe ones."""
    failed, safe = (
        mean_of(sums[:, kind], counts, unit) if sums[:, kind, 1].any() else _unseen(mixture, float(counts.sum()))
        for kind in range(2)
    )
    samples_origin = not mixture.centres[0].any()
    return safe.complement() if samples_origin and safe.pf < 0.5 < failed.pf and not failed.is_bound else failed


def _unseen(mixture: Mixture, count: float) -> Estimate:
    """The most that a set can weigh if the samples missed it: it is then a half-space facing away from a centre."""
    missed = np.minimum(binomial_interval(0, count)[1] / mixture.shares, 1)
    return Estimate.upper_bound(float(ndtr(ndtri(missed) + np.linalg.norm(mixture.centres, axis=1)).min()))
