"""What a sampler gives in ordinary use: on MU284, on a few small lists and on a long one."""

from contextlib import suppress
from functools import partial

import numpy as np

import unequal as uq
from kit.comparing import Simulated

FRAME = uq.mu284()
SIZE, Y = (np.asarray(FRAME[name], dtype=float) for name in ("P85", "RMT85"))
AUX = np.column_stack([FRAME["P75"], FRAME["ME84"]]).astype(float)
REGION = np.asarray(FRAME["REG"])


def design_of(sampler, rows, n, **more):
    aux = np.log(AUX[rows]) if "coordinates" in sampler.needs else AUX[rows]
    basis = {} if "odds" in more else {"size": SIZE[rows]}
    return uq.design(sampler, n=n, aux=aux if sampler.needs else None, **basis, **more)


def long_design(sampler, count, n):
    rng = np.random.default_rng(count)
    size, aux = rng.gamma(2, size=count) + 0.1, rng.normal(5, 1, (count, 2))
    return uq.design(sampler, size=size, n=n, aux=aux if sampler.needs else None), size, aux


def mean_of(values):
    values = np.asarray(values, dtype=float)
    # A rare event that has not come yet must not seem to have no error.
    floor = np.abs(values).max(axis=0) / len(values) + (values == 0).all(axis=0) / len(values)
    return Simulated(values.mean(axis=0), values.std(axis=0) / np.sqrt(len(values)) + floor)


def held_in(samples, count):
    held = np.zeros((len(samples), count))
    for row, units in zip(held, samples, strict=True):
        row[units] = 1
    return held


def pairs_in(samples, count):
    held = held_in(samples, count)
    shares = held.T @ held / len(held)
    return Simulated(shares, np.sqrt(shares * (1 - shares) / len(held)) + 1 / len(held))


def errors_in(samples, design, columns):
    """The error of each estimated total, and its size."""
    columns = np.column_stack([np.ones(design.N), design.pi, *columns])
    errors = np.array([(columns[s] / design.pi[s, None]).sum(axis=0) for s in samples])
    errors = (errors / columns.sum(axis=0) - 1).round(9)
    return mean_of(np.hstack([errors, np.abs(errors)]))


def singly(design, count, rng):
    return [design.draw(rng).units for _ in range(count)]


def drawn(sampler, rng):
    for rows, n in ((np.s_[150:157], 3), (np.s_[100:110], 4), (np.s_[60:64], 1), (np.s_[20:27], 5)):
        design = design_of(sampler, rows, n)
        yield f"batch of {n}", pairs_in(design.draw_many(4000, rng), design.N)
        yield f"single of {n}", pairs_in(singly(design, 300 if n == 3 else 40, rng), design.N)
    design = design_of(sampler, np.s_[:], 30)
    columns = [Y, *AUX.T, REGION == 3]
    yield "MU284", errors_in(design.draw_many(600, rng), design, columns)
    yield "MU284 units", mean_of(held_in(design.draw_many(600, rng), design.N))
    yield "MU284 singly", errors_in(singly(design, 15, rng), design, columns)
    design = design_of(sampler, np.s_[:], 40, strata=REGION)
    yield "regions", errors_in(singly(design, 15, rng), design, columns)
    rows = np.tile(np.arange(120, 140), 200)
    strata = np.repeat(np.arange(600), np.tile([5, 6, 9], 200))
    design = design_of(sampler, rows, {h: 2 + h % 3 // 2 for h in range(600)}, strata=strata)
    held = held_in(singly(design, 1 if "trace" in own_steps(sampler) else 4, rng), 4000)
    yield "small strata", pairs_in(list(map(np.flatnonzero, held.reshape(-1, 20))), 20)
    for count, n in ((5000, 250), (50_000, 1000)):
        design, size, aux = long_design(sampler, count, n)
        columns = [size**2, *aux.T, np.arange(count), (aux > 5).all(axis=1)]
        if count < 10_000:
            yield "long batch", errors_in(design.draw_many(40, rng), design, columns)
        if "trace" not in own_steps(sampler):  # a draw step by step takes seconds here
            yield f"long {count}", errors_in(singly(design, 10, rng), design, columns)


def own_steps(sampler):
    """Name the steps that a sampler has of its own."""
    own = type(sampler).__mro__[: type(sampler).__mro__.index(uq.Sampler)]
    return {name for kind in own for name in vars(kind)}


def exact(sampler):
    designs = {
        "seven": (design_of(sampler, np.s_[150:157], 3), Y[150:157]),
        "nine": (design_of(sampler, np.s_[100:109], 2), Y[100:109]),
        "MU284": (design_of(sampler, np.s_[:], 30), Y),
        "regions": (design_of(sampler, np.s_[:], 40, strata=REGION), Y),
    }
    design, size, aux = long_design(sampler, 1500, 200)
    designs["long"] = design, size * aux[:, 0]
    for name, (design, y) in designs.items():
        units = np.arange(0, design.N, 1 + design.N // 40)
        steps = {
            "joint": partial(design.joint, units),
            "variance": partial(design.variance, y),
            "inclusion": partial(design.inclusion, units[[0, 2, 3]]),
            "entropy": design.entropy,
            "odds": partial(getattr, design, "odds"),
            "details": partial(figures_of, design),
        }
        if design.N > 10 and "entropy" not in own_steps(sampler):  # these would enumerate
            del steps["inclusion"], steps["entropy"]
        if sampler.fixed_size and not design.strata:
            steps |= of_a_given_sample(design, y)
        for step, call in steps.items():
            with suppress(uq.UnsupportedError, uq.InputError):
                yield f"{name} {step}", call()


def of_a_given_sample(design, y):
    """The sample is systematic, so that it does not depend on the sampler's random numbers."""
    units = np.cumsum(design.pi).searchsorted(0.37 + np.arange(design.n))
    sample = design.sample(units)
    return {
        "probability": partial(design.probability, units, log=True),
        "estimate": lambda: sample.total(y[units], method="sen_yates_grundy").variance,
    }


def figures_of(design):
    """The number of iterations is a cost, and not a result."""
    details = {name: v for name, v in design.details().items() if name != "iterations"}
    flat = [[len(v)] if isinstance(v, tuple) else np.ravel(v) for v in details.values()]
    return np.concatenate([[], *flat])


def optional(sampler, rng):
    rows = np.s_[150:157]
    design = design_of(sampler, rows, 3)
    if sampler.takes_prn:
        prn = np.random.default_rng(1).random(len(SIZE))
        for name, more in (("prn", {}), ("prn in strata", {"strata": REGION})):
            yield name, design_of(sampler, np.s_[:], 40, prn=prn, **more).draw(rng).units
    if sampler.takes_odds:
        by_odds = design_of(sampler, rows, 3, odds=SIZE[rows])
        yield "pi from odds", by_odds.pi
        yield "drawn from odds", pairs_in(by_odds.draw_many(2000, rng), 7)
    if "trace" in own_steps(sampler):
        traces = [design.trace(rng) for _ in range(80)]
        yield "traces", mean_of([[each.probabilities for each in t.steps] for t in traces])
    if "resize" in own_steps(sampler):
        for n in (2, 5):
            resized = [design.resize(units, n, rng).units for units in design.draw_many(300, rng)]
            yield f"resized to {n}", pairs_in(resized, 7)
    if sampler.rotates:
        waves = [design.rotate(units, 2, rng) for units in design.draw_many(500, rng)]
        yield "rotated", pairs_in([wave.units for wave in waves], 7)
        yield "left", mean_of([len(wave.left) for wave in waves])
        whole = design_of(sampler, np.s_[:], 30)
        waves = [whole.rotate(units, rng=rng, share=0.2) for units in whole.draw_many(12, rng)]
        yield "left by share", mean_of([len(wave.left) for wave in waves])
    if sampler.streams:
        samples = [streamed(sampler, SIZE[rows], 3, 2, rng).units for _ in range(300)]
        yield "streamed", pairs_in(samples, 7)
        for size, n in ((SIZE, 30), (np.tile(SIZE, 100), 60)):
            whole = uq.design(sampler, size=size, n=n)
            samples = [streamed(sampler, size, n, 5, rng) for _ in range(10)]
            columns = [size**0.5, np.arange(len(size))]
            yield f"stream of {n}", errors_in([each.units for each in samples], whole, columns)
            sample, y = samples[0], samples[0].units % 7
            variances = [each.total(y).variance for each in (sample, whole.sample(sample.units))]
            yield f"stream of {n}, over its design", variances[0] / variances[1]


def streamed(sampler, size, n, chunks, rng):
    flow = uq.stream(sampler, n=n, rng=rng)
    for chunk in np.array_split(size, chunks):
        flow.feed(chunk)
        sample = flow.sample()
    return sample


def sampler_results(sampler):
    rng = np.random.default_rng(284)
    return dict([*exact(sampler), *drawn(sampler, rng), *optional(sampler, rng)])


PROBES = {"sampler": sampler_results}
