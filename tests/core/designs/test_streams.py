"""Streams: the numbering of records, and what is refused."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import unequal as uq


@pytest.mark.parametrize("chunk", [1, 2, 3, 5, 12])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_records_of_size_zero_only_shift_the_numbers(chunk, seed):
    size = np.array([2, 0.5, 3, 0, 0, 0, 4, 2, 0, 5, 30, 6])
    flow, plain = (uq.stream("chao", n=3, rng=seed) for _ in range(2))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for start in range(0, 12, chunk):
            part = size[start : start + chunk]
            flow.feed(part)
            plain.feed(part[part > 0])
            assert (flow.sample().units == np.flatnonzero(size)[plain.sample().units]).all()
    assert [str(each.message)[:22] for each in caught] == ["Some units have size 0"]
    assert flow.sample().pi == pytest.approx(plain.sample().pi)
    assert repr(flow) == "Stream(chao, n=3, N=12 so far)"
    assert flow.sample().selection.stages[0].frames[0].N == 7


@pytest.mark.parametrize("bad", [-0.5, np.inf, np.nan])
def test_a_bad_chunk_is_refused_whole(bad):
    flow = uq.stream("chao", n=2, rng=1)
    flow.feed(1)
    flow.feed([])
    with pytest.raises(uq.InputError, match=f"`size` is {bad} in record 3 ") as caught:
        flow.feed([0, 0.5, bad, -1])
    assert (caught.value.argument, caught.value.position, flow.N) == ("size", 3, 1)
    with pytest.raises(uq.InputError, match=f"`size` is {bad} in record 1 "):
        flow.feed(bad)
    assert flow.sample().units.tolist() == [0]


def test_equal_sizes_give_a_simple_random_sample():
    flow = uq.stream("chao", n=2, rng=1)
    flow.feed([1] * 5)
    assert flow.sample().total([1, 3], "syg").variance == pytest.approx(25 * (1 - 2 / 5) * 2 / 2)


def test_not_every_sampler_streams():
    with pytest.raises(uq.UnsupportedError, match=r"pareto does not stream\. Use .*chao"):
        uq.stream("pareto", n=2)


def test_feeding_positive_sizes_does_not_pay_for_a_snapshot(monkeypatch):
    sampler, fed = uq.method("sampler", "chao"), []
    monkeypatch.setattr(sampler, "reservoir", lambda *_: SimpleNamespace(feed=fed.extend))
    flow = uq.stream(sampler, n=2)
    flow.feed([1, 2])
    flow.feed(3)
    assert fed == [1, 2, 3]
