import numpy as np
import pytest
from scipy import stats

from sfem.reliability.sampling.points import REPLICATES, batches
from sfem.reliability.sampling.ziggurat import Ziggurat


def test_the_ziggurat_is_normal_out_into_its_tail():
    generator = Ziggurat(np.random.SeedSequence(1))
    half = np.concatenate([np.linspace(0.05, 4, 80), [4.04, 4.2, 4.5, np.inf]])
    edges = np.concatenate([-half[::-1], [0], half])
    counts = sum(np.histogram(generator.standard_normal((100, 20_000)), edges)[0] for _ in range(5))
    assert stats.chisquare(counts, np.diff(stats.norm.cdf(edges)) * 1e7).pvalue > 1e-3


def test_the_ziggurat_goes_on_where_it_stopped():
    generator = Ziggurat(np.random.SeedSequence(2))
    parts = np.concatenate([generator.standard_normal((1, 5000)) for _ in range(2)])
    assert np.array_equal(parts, Ziggurat(np.random.SeedSequence(2)).standard_normal((2, 5000)))
    assert abs(np.corrcoef(parts)[0, 1]) < 0.05


@pytest.mark.parametrize("design", ["random", "latin_hypercube", "sobol"])
@pytest.mark.parametrize("total", [2, 33, 1000, 1_234_567])
def test_batches_add_up_and_stay_small(design, total):
    planned = list(batches(design, 0, 1000, total, may_stop=True))
    assert sum(batch.count for batch in planned) == total
    assert all(0 < batch.count * 1000 <= 2**22 for batch in planned)
    assert planned[-1].next_round == 0
    assert len({batch.index for batch in planned}) == len(planned)


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol"])
def test_even_designs_put_one_point_in_each_stratum(design):
    batch = next(batches(design, 0, 3, 8 * REPLICATES, may_stop=False))
    strata = np.floor(stats.norm.cdf(np.concatenate(list(batch.chunks(3)))) * 8)
    assert (np.sort(strata.reshape(REPLICATES, 8, 3), axis=1) == np.arange(8)[:, None]).all()
