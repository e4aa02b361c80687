"""Which samples a design will rotate or resize, and by which sampler."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unequal as uq
from unequal.designs.changing.resizing import resized
from unequal.designs.changing.rotation import rotated

FRAME = uq.mu284()
P85, S82, HALF = FRAME["P85"], FRAME["S82"], np.arange(284) % 2
CHANGES = {
    "resize": lambda design, sample: design.resize(sample, 12, rng=2),
    "rotate": lambda design, sample: design.rotate(sample, 3, rng=2),
}


def design(sampler="max_entropy", size=P85, n=10, **others):
    return uq.design(sampler, size=size, n=n, **others)


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
class TestEitherChange:
    @pytest.mark.parametrize(
        ("sample", "said"),
        [
            (lambda: design(size=S82).draw(1), "its π are not"),
            (lambda: design(size=P85[:-1]).draw(1), "its π are not"),
            (lambda: design(n=11).draw(1), "its π are not"),
            (lambda: design(size=S82).resize(design(size=S82).draw(1), 10), "its π are not"),
            (lambda: design(size=S82).resize(design(size=S82).draw(1), 15), "its π are not"),
            (lambda: uq.external_sample([0.5] * 10), "its π are not"),
            (lambda: design("pareto").draw(1), "it was drawn by pareto"),
            (lambda: design(cluster=np.arange(284) // 2, n=5).draw(1), "it has clusters"),
        ],
    )
    def test_a_sample_of_another_design_is_refused(self, change, sample, said):
        with pytest.raises(uq.InputError, match=f"another design: {said}"):
            change(design(), sample())

    def test_other_strata_are_refused_though_the_probabilities_agree(self, change):
        sample = design(size=np.ones(284), strata=HALF).draw(1)
        with pytest.raises(uq.InputError, match="its strata are not"):
            change(design(size=np.ones(284)), sample)

    def test_equal_probabilities_make_one_design_unless_the_order_counts(self, change):
        equal = design(size=np.ones(284))
        assert change(equal, design("srs", np.ones(284)).draw(1)).n in (10, 12)
        with pytest.raises(uq.InputError, match="drawn by systematic"):
            change(equal, design("systematic", np.ones(284)).draw(1))

    def test_bare_units_and_a_weighted_sample_give_what_the_sample_gives(self, change):
        sample = design("rejective").draw(1)
        weighted = sample.adjust(np.arange(10) > 2)
        wanted = change(design(), sample)
        for given in (sample.units, weighted):
            wave = change(design(), given)
            assert_array_equal(wave.units, wanted.units)
            assert_allclose(wave.weights, 1 / wanted.pi)
        with pytest.warns(uq.UnequalWarning, match="Only the earlier wave is weighted"):
            assert uq.change(weighted, P85[sample.units], wave, S82[wave.units]).se > 0

    def test_a_resized_sample_goes_on_from_its_own_size(self, change):
        first = design().draw(1)
        larger = design("procedure_2").resize(first, 20, rng=2)
        wave = change(design(), larger)
        at_its_size = uq.design(odds=design().odds, n=wave.n)
        assert wave.n == (12 if change is CHANGES["resize"] else 20)
        assert_allclose(wave.pi, at_its_size.pi[wave.units], rtol=1e-9)
        assert {*larger.units, *wave.joined} - {*wave.left} == {*wave.units}
        for earlier in (first, larger):
            assert uq.change(earlier, S82[earlier.units], wave, S82[wave.units]).se > 0


def test_strata_are_resized_one_after_another():
    stratified = design(strata=HALF, n={0: 5, 1: 5})
    wave = stratified.resize(stratified.resize(stratified.draw(1), {0: 8}, 1), {1: 3}, 2)
    assert np.bincount(HALF[wave.units]).tolist() == [8, 3]
    assert_allclose(wave.pi, stratified.resize(wave, {}).pi)


def test_a_design_that_no_sampler_can_resize_is_refused():
    with pytest.raises(uq.UnsupportedError, match="pareto has no way to resize"):
        design("pareto").resize(design("pareto").draw(1), 12)


def test_under_max_entropy_a_seed_gives_the_units_of_the_commands(cli):
    cli("draw frame.csv --size P85 -n 10 --seed 1 -o one.csv")
    cli("resize one.csv -n 14 --seed 2 -o two.csv")
    cli("rotate two.csv --steps 5 --seed 2 -o three.csv")
    listed = design().stages.single
    larger = resized(listed, design().draw(1), 14, 2)
    for wave, path in ((larger, "two.csv"), (rotated(listed, larger, 5, None, 2), "three.csv")):
        assert_array_equal(FRAME["LABEL"][wave.units], pl.read_csv(path)["LABEL"])
