"""The variance of a change when whole clusters refuse."""

import numpy as np
import pytest

import unequal as uq

_rng = np.random.default_rng(1)
CLUSTER = np.repeat(np.arange(120), _rng.integers(2, 6, 120))
BEFORE = 50 + 10 * _rng.normal(size=120)[CLUSTER] + 3 * _rng.normal(size=len(CLUSTER))
AFTER = BEFORE + 1 + _rng.normal(size=120)[CLUSTER] + _rng.normal(size=len(CLUSTER))
DESIGN = uq.design("srs", n=60, cluster=CLUSTER)


def change_in_clusters(waves, responds, stat="total"):
    arguments = []
    for wave, y, of_cluster in zip(waves, (BEFORE, AFTER), responds, strict=True):
        cluster = CLUSTER[wave.units]
        adjusted = wave.adjust(of_cluster[cluster], cluster=cluster, count_clusters=True)
        arguments += [adjusted, y[wave.units]]
    return uq.change(*arguments, stat)


@pytest.mark.parametrize("share", [0, 0.3])
@pytest.mark.parametrize("lasting", [0, 0.7, 1])
def test_clusters_give_what_rows_with_their_totals_give(share, lasting):
    rng, ids = np.random.default_rng(2), np.arange(120)
    first = rng.random(120) < 0.7
    responds = first, np.where(rng.random(120) < lasting, first, rng.random(120) < 0.7)
    of_rows = uq.design("srs", size=np.ones(120), n=60)
    one = of_rows.draw(1)
    two = of_rows.follow(one, (ids, ids), share, 2)
    arguments = []
    for wave, y, responded in zip((one, two), (BEFORE, AFTER), responds, strict=True):
        arguments += [wave.adjust(responded[wave.units]), np.bincount(CLUSTER, y)[wave.units]]
    wanted = uq.change(*arguments)
    earlier = DESIGN.draw(1)
    found = change_in_clusters((earlier, DESIGN.follow(earlier, share=share, rng=2)), responds)
    assert (found.value, found.variance) == pytest.approx((wanted.value, wanted.variance))


@pytest.mark.parametrize("lasting", [True, False])
def test_the_variance_is_that_of_many_panels(lasting):
    rng, changes = np.random.default_rng(3), []
    for _ in range(300):
        earlier, responds = DESIGN.draw(rng), rng.random((2, 120)) < 0.7
        waves = earlier, DESIGN.follow(earlier, rng=rng)
        changes.append(change_in_clusters(waves, responds[[0, 0 if lasting else 1]], "mean"))
    true = np.var([each.value for each in changes], ddof=1)
    assert np.mean([each.variance for each in changes]) / true == pytest.approx(1, abs=0.25)


def test_a_later_step_for_rows_in_one_wave_does_not_take_the_place_of_the_clusters():
    sample, responded = DESIGN.draw(1), _rng.random(120) < 0.7
    later, cluster = DESIGN.follow(sample), CLUSTER[sample.units]
    one, two = (wave.adjust(responded[cluster], cluster=cluster) for wave in (sample, later))
    y = BEFORE[sample.units], AFTER[sample.units]
    wanted = one.total(y[1] - y[0]).se
    for wave in (two, two.adjust(responded[cluster])):
        assert uq.change(one, y[0], wave, y[1]).se == pytest.approx(wanted)
