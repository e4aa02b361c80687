"""Following a frame that changes, and the variance of the change, against plain definitions."""

import numpy as np
import pytest

import unequal as uq
from unequal.estimation.comparisons.changes import table_of_changes
from unequal.estimation.samples.linking import link_between
from unequal.estimation.selection.links import chance_of_both

quiet = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
RNG = np.random.default_rng(5)
#: Three frames out of one register, each with deaths, births, new sizes and new strata.
IDS = [np.arange(0, 200), np.arange(15, 215), np.r_[0:5, 30:230]]
BASE = RNG.gamma(3, size=230) + 0.3
SIZES = [BASE[ids] * RNG.uniform(0.8, 1.25, len(ids)) for ids in IDS]
YS = [
    size * (2 + np.sin(ids) + RNG.normal(0, 0.1, len(ids)))
    for ids, size in zip(IDS, SIZES, strict=True)
]
STRATA = [(ids + (ids % 17 == k)) % 2 for k, ids in enumerate(IDS)]


def design(k, sampler="pareto", **options):
    n = {0: 25, 1: 20 + 3 * k}
    return uq.design(sampler, size=SIZES[k], n=n, strata=STRATA[k], **options)


def waves(sampler="pareto", share=0.25):
    made = [design(0, sampler).draw(1)]
    for k in (1, 2):
        made.append(design(k, sampler).follow(made[-1], (IDS[k - 1], IDS[k]), share, rng=1))
    return made


def test_a_wave_is_the_draw_with_the_shifted_numbers_and_keeps_them():
    register = np.random.default_rng(2).random(230)
    before = design(0, "poisson", prn=register[IDS[0]]).draw()
    numbers = register.copy()
    for k in (1, 2):
        numbers[IDS[k - 1]] = (numbers[IDS[k - 1]] - 0.4 * design(k - 1, "poisson").pi) % 1
        births = np.setdiff1d(IDS[k], IDS[k - 1])
        numbers[births] = register[births]  # one that comes back to life starts again
        now = design(k, "poisson", prn=register[IDS[k]])
        wave = now.follow(before, ids=(IDS[k - 1], IDS[k]), share=0.4)
        assert wave.units.tolist() == np.flatnonzero(numbers[IDS[k]] < now.pi).tolist()
        old, new = set(IDS[k - 1][before.units]), set(IDS[k][wave.units])
        assert set(IDS[k][wave.stayed]) == old & new
        assert set(IDS[k][wave.born]) == new - set(IDS[k - 1])
        assert set(IDS[k][wave.joined]) == (new - old) & set(IDS[k - 1])
        assert set(IDS[k - 1][wave.died]) == old - set(IDS[k])
        assert set(IDS[k - 1][wave.left]) == (old - new) & set(IDS[k])
        before = wave


@quiet
@pytest.mark.parametrize("sampler", [each.name for each in uq.methods("sampler")])
def test_on_the_same_frame_in_any_order_a_sampler_keeps_its_sample_or_says_that_it_cannot(sampler):
    size, order = SIZES[0][:30], np.random.default_rng(1).permutation(30)
    aux = {"aux": size} if uq.method("sampler", sampler).needs else {}
    before = uq.design(sampler, size=size, n=8, **aux).draw(3)
    now = uq.design(sampler, size=size[order], n=8, **dict.fromkeys(aux, size[order]))
    ids = (np.arange(30).astype(str), order)
    if not now.sampler.follows:
        with pytest.raises(uq.UnsupportedError, match=f"{sampler} cannot follow a frame"):
            now.follow(before, ids)
        return
    wave = now.follow(before, ids, rng=3)
    assert sorted(order[wave.units]) == before.units.tolist()
    again = uq.design(sampler, size=size, n=8).follow(wave, ids[::-1], rng=3)
    assert again.units.tolist() == before.units.tolist()


def test_the_chance_of_both_is_the_length_of_an_overlap():
    u = (np.arange(10_000) + 0.5) / 10_000
    for before, after, shift in [
        (0.3, 0.5, 0.1),
        (0.9, 0.95, 0.3),
        (0.2, 0.7, 0.6),
        (0.4, 0.3, 1.1),
    ]:
        wanted = np.mean((u < before) & ((u - shift) % 1 < after))
        assert chance_of_both(np.array(before), np.array(after), shift) == pytest.approx(wanted)


def residuals(sample, strata, terms):
    u, e = terms / sample.pi, np.zeros(sample.n)
    for stratum in set(strata):
        own = (strata == stratum) & (sample.pi < 1)
        centre = np.average(u[own], weights=1 - sample.pi[own])
        e[own] = (u[own] - centre) * np.sqrt(own.sum() / (own.sum() - 1))
    return e


def correlation(made, k, terms, share=0.25):
    """Between the first wave and wave k, for units that were in every frame on the way."""
    first, last = made[0], made[k]
    e = [
        residuals(made[j], STRATA[j][made[j].units], t) for j, t in zip((0, k), terms, strict=True)
    ]
    total = 0
    for i, unit in enumerate(IDS[0][first.units]):
        if unit in IDS[k][last.units] and all(unit in ids for ids in IDS[:k]):
            j = list(IDS[k][last.units]).index(unit)
            shift = sum(share * design(w).pi[list(IDS[w]).index(unit)] for w in range(k))
            independent = first.pi[i] * last.pi[j]
            both = max(chance_of_both(first.pi[i], last.pi[j], shift), independent / 2)
            total += (1 - independent / both) * e[0][i] * e[1][j]
    return total / np.sqrt((e[0] ** 2 @ (1 - first.pi)) * (e[1] ** 2 @ (1 - last.pi)))


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("method", [None, "with_replacement"])
def test_the_variance_of_a_change_follows_its_formula(k, method):
    made = waves()
    pair, y = (made[0], made[k]), (YS[0][made[0].units], YS[k][made[k].units])
    inside = (IDS[0][made[0].units] % 3 > 0, IDS[k][made[k].units] % 3 > 0)
    one, two = (s.mean(v, method, d) for s, v, d in zip(pair, y, inside, strict=True))
    terms = [(v - each.value) * d for v, each, d in zip(y, (one, two), inside, strict=True)]
    covariance = correlation(made, k, terms) * one.se * two.se
    arguments = (pair[0], y[0], pair[1], y[1], "mean")
    change = uq.change(*arguments, domain=inside, method=method)
    assert change.value == pytest.approx(two.value - one.value)
    assert change.variance == pytest.approx(one.variance + two.variance - 2 * covariance)
    ratio, r = (
        uq.change(*arguments, domain=inside, method=method, ratio=True),
        two.value / one.value,
    )
    relative = one.cv**2 + two.cv**2 - 2 * covariance / (one.value * two.value)
    assert (ratio.value, ratio.variance) == pytest.approx((r, r**2 * relative))
    assert change.df == min(one.df, two.df)


def test_each_wave_goes_back_through_its_own_calibration():
    made, terms, weighted = waves(), [], []
    for k in (0, 1):
        sample, x, y = made[k], np.cos(IDS[k])[:, None] + [[2]], YS[k][made[k].units]
        weighted += [sample.calibrate(x[sample.units], x.sum(axis=0)), y]
        x, w = x[sample.units, 0], sample.weights
        terms.append(weighted[-2].weights / w * (y - x * (w @ (x * y)) / (w @ x**2)))
    one, two = weighted[0].total(weighted[1]), weighted[2].total(weighted[3])
    wanted = one.variance + two.variance - 2 * correlation(made, 1, terms) * one.se * two.se
    assert uq.change(*weighted).variance == pytest.approx(wanted)
    weighted[2] = weighted[2].replicate(rng=1)
    two = weighted[2].total(weighted[3])
    wanted = one.variance + two.variance - 2 * correlation(made, 1, terms) * one.se * two.se
    assert uq.change(*weighted).variance == pytest.approx(wanted)


def test_response_that_is_new_in_each_wave_leaves_the_change_a_variance():
    first = design(0).draw(1)
    second, y = design(0).follow(first, (IDS[0], IDS[0]), rng=2), YS[0][first.units]
    assert uq.change(first, y, second, y).variance == 0
    weighted = [s.adjust(np.arange(45) % 4 != k) for k, s in enumerate((first, second))]
    e, r, errors, added = [], [], [], []
    for each in weighted:
        g, d = each.weights * first.pi, first.weights
        mean = (each.weights @ y) / d.sum()
        e.append(residuals(first, STRATA[0][first.units], mean + g * (y - mean)))
        added.append(d @ (g * (g - 1) * (y - mean) ** 2))
        r.append(each.weights * (y - mean))
        errors.append(g - 1)
    own = [each**2 @ (1 - first.pi) + more for each, more in zip(e, added, strict=True)]
    phi = errors[0] @ errors[1] / np.prod(np.linalg.norm(errors, axis=1))
    over_independent = 1 + phi * np.sqrt(errors[0].max() * errors[1].max())
    of_response = (r[0] * r[1]) @ first.pi * (1 - 1 / over_independent)
    rho = ((e[0] * e[1]) @ (1 - first.pi) + of_response) / np.sqrt(own[0] * own[1])
    one, two = (each.total(y) for each in weighted)
    wanted = one.variance + two.variance - 2 * rho * one.se * two.se
    assert uq.change(weighted[0], y, weighted[1], y).variance == pytest.approx(wanted)


def test_the_same_respondents_with_the_same_values_give_a_change_without_variance():
    first = design(0).draw(1)
    second, y = design(0).follow(first, (IDS[0], IDS[0]), rng=2), YS[0][first.units]
    one, two = (each.adjust(np.arange(45) % 4 > 0, np.arange(45) % 3) for each in (first, second))
    assert uq.change(one, y, two, y).variance == pytest.approx(0, abs=1e-9)


def test_shared_numbers_give_the_change_that_following_without_rotation_does():
    register = np.random.default_rng(2).random(230)
    first, now = design(0, prn=register[IDS[0]]).draw(), design(1, prn=register[IDS[1]])
    drawn, followed = now.draw(), now.follow(first, (IDS[0], IDS[1]))
    y = (YS[0][first.units], YS[1][drawn.units])
    change = uq.change(first, y[0], drawn, y[1])
    assert change.variance == pytest.approx(uq.change(first, y[0], followed, y[1]).variance)
    assert change.variance < (first.total(y[0]).variance + drawn.total(y[1]).variance) / 2
    coarse = [design(k, prn=np.floor(50 * register[IDS[k]]) / 50).draw() for k in (0, 1)]
    with pytest.raises(uq.InputError, match="the same `prn`"):
        link_between(*coarse)


def test_rotation_and_resizing_tie_waves_by_their_overlap():
    rotating = uq.design("rotation_1", size=SIZES[0], n=40)
    first = rotating.draw(1)
    third = rotating.rotate(rotating.rotate(first, share=0.2, rng=1), share=0.2, rng=2)
    link, pi = link_between(first, third), first.pi
    assert first.units[link.earlier_places].tolist() == third.units[link.places].tolist()
    kept = (len(np.intersect1d(first.units, third.units)) - pi.sum()) / (1 - pi).sum()
    assert link.pi_both == pytest.approx((pi**2 + kept * pi * (1 - pi))[link.earlier_places])
    larger = uq.design("procedure_2", size=SIZES[0], n=40).resize(first.units, 50, rng=1)
    assert link_between(first, larger).pi_both == pytest.approx(pi)


def test_areas_follow_by_their_labels_and_only_one_stage_gives_a_change():
    def of_rows(k, values):
        return np.repeat(values[k], 3)

    rows = [
        uq.design(
            "pareto", size=of_rows(k, SIZES), cluster_size="once", n=30, cluster=of_rows(k, IDS)
        )
        for k in (0, 1)
    ]
    areas = [uq.design("pareto", size=SIZES[k], n=30) for k in (0, 1)]
    first = [each[0].draw(1) for each in (rows, areas)]
    second = [
        rows[1].follow(first[0], share=0.2, rng=1),
        areas[1].follow(first[1], IDS[:2], 0.2, 1),
    ]
    assert second[0].units[::3].tolist() == (3 * second[1].units).tolist()
    of_areas = uq.change(first[1], YS[0][first[1].units], second[1], YS[1][second[1].units])
    y = [of_rows(k, YS)[each[0].units] / 3 for k, each in enumerate((first, second))]
    assert uq.change(first[0], y[0], second[0], y[1]).variance == pytest.approx(of_areas.variance)
    before = rows[0].then(n=2).draw(1)
    wave = rows[1].then(n=2).follow(before, share=0.2, rng=1)
    assert (wave.n, wave.stayed.tolist()) == (60, second[1].stayed.tolist())
    with pytest.raises(uq.UnsupportedError, match="only for waves of one stage"):
        uq.change(before, np.ones(60), wave, np.ones(60))


@quiet
@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("stat", ["total", "quantile", "proportion", "linear_regression"])
def test_a_table_of_changes_has_each_single_change(stat, ratio):
    made, data = waves()[:2], []
    for k, wave in enumerate(made):
        ids, y = IDS[k][wave.units], YS[k][wave.units]
        y = 1 * (y > 7) if stat == "proportion" else y
        data.append({"y": y, "x": np.cos(ids), "g": np.where(ids > 205, "new", ids % 4 // 2)})
    x = {"x": "x"} if stat == "linear_regression" else {}
    tables = [
        uq.tabulate(*each, "y", stat=stat, by="g", **x) for each in zip(made, data, strict=True)
    ]
    statistic, kind = uq.method("statistic", stat), "ratio" if ratio else "difference"
    rows = table_of_changes(tables[0], tables[1][::-1], statistic, link_between(*made), kind)
    assert len(rows) == len(tables[stat == "total"])  # only a total is known in an empty domain
    for row in [row for row in rows if row["value"] is not None]:
        y = [d["y"] == int(row["category"]) if "category" in row else d["y"] for d in data]
        options = {"domain": [d["g"] == row["domain"] for d in data], "ratio": ratio}
        options |= {"x": [{"x": d["x"]} for d in data]} if x else {}
        single = uq.change(made[0], y[0], made[1], y[1], stat, **options)
        single = single[row["term"]] if x else single
        assert (row["value"], row["se"]) == pytest.approx((single.value, single.se))
        assert row["value"] == pytest.approx(
            row["later"] / row["earlier"] if ratio else row["later"] - row["earlier"]
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ids": None}, "`ids` must be a pair"),
        ({"ids": (IDS[0], IDS[1][:-1])}, "200 rows of the new frame"),
        ({"ids": (IDS[0] // 2 * 2, IDS[1])}, "'0' twice in the old frame, at positions 0 and 1"),
        (
            {"ids": (IDS[0], [f"{k:05}" for k in IDS[1]])},
            "Only 0 of .* '0', and the new with '00015'",
        ),
        ({"ids": (IDS[0], [None, *IDS[1][1:]])}, "missing at position 0 of the new frame"),
        ({"ids": IDS[:2], "share": 25}, "from 0 to 1"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(uq.InputError, match=message):
        design(1).follow(design(0).draw(1), **options)


def test_samples_that_are_not_waves_of_one_panel_are_refused():
    first, second, _ = waves()
    with pytest.raises(uq.InputError, match="not waves of one panel"):
        uq.change(design(0).draw(2), np.ones(45), second, np.ones(48))
    with pytest.raises(uq.InputError, match="wrong way round"):
        uq.change(second, np.ones(48), first, np.ones(45))
    with pytest.raises(uq.InputError, match=r"In the later wave: `y` has length 45"):
        uq.change(first, np.ones(45), second, np.ones(45))
    with pytest.raises(uq.InputError, match="knows its design"):
        design(1).follow(first.units, IDS[:2])


def test_a_sorted_list_keeps_its_order_from_wave_to_wave():
    key = np.cos(IDS[0])
    before = uq.design(size=SIZES[0], n=40, order=key).draw(1)
    wave = uq.design(size=SIZES[0], n=40).follow(before, (IDS[0], IDS[0]), rng=1)
    assert wave.units.tolist() == before.units.tolist()


def test_an_order_that_is_part_of_the_design_is_the_new_frame_s():
    class FirstOfEachPair(uq.Sampler):
        name = "first_of_each_pair"
        takes_prn = True

        def draw(self, population, rng):
            prn = rng.random(population.N) if population.prn is None else population.prn
            return np.arange(0, population.N, 2) + prn.reshape(-1, 2).argmin(axis=1)

    prn, order = np.array([0.1, 0.2, 0.8, 0.9]), np.array([0, 2, 1, 3])
    before = uq.design(FirstOfEachPair(), pi=[0.5] * 4, prn=prn).draw()
    wave = uq.design(FirstOfEachPair(), pi=[0.5] * 4).follow(before, (np.arange(4), order))
    assert order[wave.units].tolist() == [0, 1]


def test_a_rotated_sample_is_followed_and_not_the_draw_that_its_numbers_give():
    numbered = uq.design(
        "rotation_1", size=SIZES[0], n=40, prn=np.random.default_rng(1).random(200)
    )
    rotated = numbered.rotate(numbered.draw(), steps=60, rng=1)
    wave = uq.design(size=SIZES[0], n=40).follow(rotated, (IDS[0], IDS[0]), rng=1)
    assert len(rotated.left) > 10
    assert wave.units.tolist() == rotated.units.tolist()


def test_one_seed_for_every_wave_does_not_tie_the_births_to_the_first_draw():
    """With the first draw's own numbers, the births would be drawn just where its units were."""
    halves = uq.design("poisson", pi=[0.5] * 400)
    first = halves.draw(1)
    ids = np.r_[400:600, 200:400]
    runs = [halves.follow(first, (np.arange(400), ids), rng=1) for _ in range(2)]
    assert runs[0].units.tolist() == runs[1].units.tolist()
    numbered = uq.design("poisson", pi=[0.5] * 400, prn=np.random.default_rng(1).random(400))
    assert numbered.draw().units.tolist() == first.units.tolist()
    born = halves.follow(numbered.draw(), (np.arange(400), ids), rng=1).born
    assert 0.35 < np.isin(born, first.units).mean() < 0.65


def test_under_poisson_sampling_the_variance_of_a_change_is_horvitz_and_thompson_s():
    first, second, _ = waves("poisson", share=0.9)
    y = [YS[k][each.units] for k, each in enumerate((first, second))]
    _, i, j = np.intersect1d(IDS[0][first.units], IDS[1][second.units], return_indices=True)
    one, two = first.pi[i], second.pi[j]
    both = np.maximum(chance_of_both(one, two, 0.9 * one), one * two / 2)
    assert (both == one * two / 2).any()
    covariance = (1 - one * two / both) @ (y[0][i] / one * y[1][j] / two)
    wanted = first.total(y[0]).variance + second.total(y[1]).variance - 2 * covariance
    assert uq.change(first, y[0], second, y[1]).variance == pytest.approx(wanted)


def test_a_change_varies_no_more_than_if_the_waves_were_opposed():
    """For one unit with π = 0.6 and π₁₂ = 0.2, the sum would give a correlation of -2."""
    poisson, ids = uq.design("poisson", pi=[0.6] * 40), np.arange(40)
    first = poisson.draw(1)
    second = poisson.follow(first, (ids, ids), share=1, rng=1)
    y = 1.0 * (ids == second.stayed[0])
    change = uq.change(first, y[first.units], second, y[second.units])
    assert change.variance == pytest.approx(4 * 0.4 / 0.6**2)
