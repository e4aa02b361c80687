"""Calls whose results under the first release, 0.1.0, are kept in data/releases/first.json.

With that release installed, `python -m releases.first` in `tests` writes the file again. Nothing
here is a case that the release got wrong: those are tested against their right answers elsewhere.
"""

import itertools
import json

import numpy as np

import unequal as uq
from releases.pinning import Pin, command, digest

PIN = Pin("first")
FRAME = uq.mu284()
X, Y, REGION = FRAME["P85"], FRAME["RMT85"], FRAME["REG"]
PRN = (np.arange(284) * 7919 % 1009 + 0.5) / 1009
DESIGNS = {
    "plain": {"size": X, "n": 12},
    "certain": {"size": X, "n": 45},
    "pi": {"pi": uq.inclusion_probabilities(X, 20)},
    "strata": {"size": X, "n": 70, "strata": REGION, "minimum": 4},
    "sizes": {"size": X, "n": dict.fromkeys(range(1, 9), 6), "strata": REGION},
    "count": {"size": X, "n": 70, "strata": REGION, "allocation": "count"},
    "sorted": {"size": X, "n": 50, "strata": REGION > 4, "take_all": 90, "order": FRAME["S82"]},
}
#: The release had no choice of interval; later releases are asked for the one that it used.
T = {} if __name__ == "__main__" else {"interval": "t"}


def figures(estimate):
    if estimate.problem:
        return [estimate.value, estimate.df, estimate.n]
    interval = estimate.ci or [None, None]
    return [estimate.value, estimate.variance, *interval, estimate.deff, estimate.df, estimate.n]


def released(kind):
    """The methods of the release: later ones have nothing pinned."""
    if __name__ != "__main__":
        return PIN.pinned()["names"][kind]
    return [info.name for info in uq.methods(kind)]


@PIN.group
def names():
    installed = {(info.kind, info.name) for info in uq.methods()}
    kinds = ("sampler", "estimator", "approximation", "joint_approximation")
    return {kind: [k for k in released(kind) if (kind, k) in installed] for kind in kinds}


@PIN.group
def draws():
    found = {}
    for name, (title, arguments) in itertools.product(released("sampler"), DESIGNS.items()):
        if (name, title) != ("srs", "pi"):
            design = uq.design(name, **arguments)
            sample = design.draw(7)
            found[f"{name} {title}"] = [
                digest(sample.units),
                digest(np.concatenate(list(design.draw_many(3, 8)))),
                list(design.strata.values()),
                sample.total(Y[sample.units], *released_default(design)).variance,
            ]
    for name in ("pareto", "sequential_poisson", "poisson"):
        found[f"{name} prn"] = digest(uq.design(name, prn=PRN, **DESIGNS["strata"]).draw().units)
    for name, more in (("srs", {"proxy": Y}), ("max_entropy", {})):
        design = uq.design(name, size=X, n=60, strata=REGION, allocation="neyman", **more)
        found[f"{name} neyman"] = digest(design.draw(1).units)
    return found


def released_default(design):
    return [design.sampler.default_estimator or "deville_1"]


@PIN.group
def designs():
    found = {}
    for title, arguments in DESIGNS.items():
        design = uq.design(**arguments)
        units = design.draw(1).units
        found[title] = [
            design.variance(Y),
            design.joint(units[:4]).ravel().tolist(),
            design.joint(units[:2], "overton").ravel().tolist(),
            design.inclusion(units[:3]),
            design.probability(units, log=True),
            design.entropy(),
            list(uq.joint_bias(design, Y, "hartley_rao")),
            [uq.approximate_variance(Y, design.pi, name) for name in released("approximation")],
        ]
    return found


@PIN.group
def changes():
    found = {}
    for name, title in itertools.product(("rotation_1", "rotation_2"), ("certain", "sorted")):
        design = uq.design(name, **DESIGNS[title])
        for how in ({"steps": 9}, {"share": 0.3}):
            wave = design.rotate(design.draw(1).units, rng=2, **how)
            found[f"{name} {title} {how}"] = [digest(wave.units), digest(wave.left), wave.steps]
    design = uq.design("procedure_2", **DESIGNS["sizes"])
    resized = design.resize(design.draw(1).units, {1: 9, 5: 3}, 2)
    found["resize"] = [digest(resized.units), resized.total(Y[resized.units], "syg").variance]
    found["trace"] = [step.unit for step in design.trace(3).steps]
    stream = uq.stream("chao", n=30, rng=4)
    stream.feed(X)
    found["stream"] = stream.sample().total(Y[stream.sample().units]).variance
    return found


@PIN.group
def statistics():
    found = {}
    for title in ("certain", "strata"):
        sample = uq.design(**DESIGNS[title]).draw(3)
        y, x, inside = Y[sample.units], X[sample.units], FRAME["SS82"][sample.units] > 20
        for name in released("estimator"):
            if name != "chao_yates_grundy":
                found[f"{title} {name}"] = [
                    figures(sample.total(y, name, **T)),
                    figures(sample.mean(y, name, inside, 0.9, **T)),
                ]
        gaps = np.where(np.arange(sample.n) % 7 == 0, np.nan, y)
        for name, domain, missing in itertools.product(
            ("deville_1", "syg"), (None, inside), ("zero", "drop")
        ):
            more = {"method": name, "domain": domain, "missing": missing, "level": 0.8, **T}
            cdf = sample.cdf(gaps, at=[100, 250, 1e9], **more)
            counts = sample.cdf(gaps, counts=True, **more)
            found[f"{title} {name} {domain is None} {missing}"] = [
                figures(sample.total(gaps, **more)),
                figures(sample.ratio(gaps, x, **more)),
                figures(sample.quantile(gaps, 0.6, **more)),
                np.concatenate([cdf.value, cdf.variance, *cdf.ci]).tolist(),
                [counts.points.sum(), counts.variance.sum(), counts.ci[1].sum()],
            ]
    return found


@PIN.group
def outside_samples():
    design = uq.design(**DESIGNS["sizes"])
    sample, found = design.draw(5), {}
    y, region = Y[sample.units], REGION[sample.units]
    known = {"population_pi": design.pi, "population_strata": REGION}
    whole = uq.external_sample(sample.pi, strata=region, joint=design.joint(sample.units), **known)
    for name in ("naive", "tille", "matei_tille_5", "ht", "syg_hartley_rao"):
        found[name] = figures(whole.total(y, name, **T))
    kept = (region != 5) | (np.arange(sample.n) == np.argmax(region == 5))
    lonely = uq.external_sample(sample.pi[kept], strata=region[kept])
    for policy in ("error", "certainty", "average", "adjust"):
        found[policy] = figures(lonely.mean(y[kept], lonely=policy, **T))
    found["cdf"] = [
        lonely.cdf(y[kept], lonely=policy, **T).variance.sum() for policy in ("average", "adjust")
    ]
    plain = uq.design(**DESIGNS["certain"])
    samples = plain.draw_many(3, 1)
    batch = uq.estimate_variance(Y[samples], plain.pi[samples], "berger", None, plain.pi)
    return found | {"batch": batch.tolist()}


@PIN.group
def plans():
    found = {}
    for title, more in {
        "plain": {},
        "strata": {"strata": REGION, "allocation": "equal", "minimum": 3},
        "take_all": {"take_all": 100, "approximation": "hajek_1"},
        "systematic": {"sampler": "systematic", "order": X},
    }.items():
        plan = uq.plan(size=X, y=Y, cv=0.02, **more)
        found[title] = [plan.n, plan.cv]
    return found


@PIN.group
def studies():
    found, few = {}, {"methods": ["deville_1", "ht", "tille"], "approximations": ["hajek_1"]}
    lonely = {"size": X, "n": {0: 6, 1: 1, 2: 5}, "strata": REGION % 3}
    for title, design, more in (
        ("strata", uq.design(**DESIGNS["strata"]), {}),
        ("pareto", uq.design("pareto", **DESIGNS["certain"]), {"level": 0.8}),
        ("poisson", uq.design("poisson", **DESIGNS["sorted"]), {"interval": "normal"}),
        ("small poisson", uq.design("poisson", size=X, n=3), {}),
        ("average", uq.design(**lonely), {"lonely": "average"}),
        ("adjust", uq.design(**lonely), {"lonely": "adjust"}),
        ("exact", uq.design(size=X[:12], n=5, strata=X[:12] > 25), {"exact": True}),
    ):
        case = uq.compare(design, Y[: design.N], 300, 1, **few, **more).cases[0]
        found[title] = {
            each.name: {key: [f.value, f.se] for key, f in each.measures.items()}
            for each in case.methods
        }
    return found


@PIN.group
def commands():
    found, interval = {}, " --interval t" * bool(T)
    command("demo --save f.csv")
    for number, flags in enumerate(
        [
            "--size P85 -n 80 --strata REG --id LABEL",
            "--size P85 -n 30 --sampler systematic --order P75 --take-all 150",
            "--size P85 -n 25 --sampler chao",
            "--size P85 -n 30 --sampler poisson",
            "--sampler srs --strata REG -n 1=3,2=4,3=3,4=3,5=5,6=3,7=3,8=4",
        ]
    ):
        command(f"draw f.csv {flags} --seed 1 -o {number}.csv")
        for more in (
            "--y RMT85 --y ME84 --level 0.9",
            "--y RMT85 --stat ratio --x P85 --method ht",
            "--y RMT85 --stat quantile --p 0.4",
        ):
            line = f"estimate {number}.csv {more} --json{interval}"
            found[f"{flags} {more}"] = json.loads(command(line))
    for more in (
        "--y RMT85 --stat mean --by REG",
        "--y REG --stat proportion",
        "--y REG --stat cdf",
        "--y RMT85 --exact",
        "--y RMT85 --pi inclusion_probability --strata REG",
    ):
        found[more] = json.loads(command(f"estimate 0.csv {more} --json{interval}"))
    found["rotate"] = command("rotate 0.csv --share 0.25 --seed 2 -o w.csv").splitlines()[1:3]
    found["plan"] = json.loads(command("plan f.csv --size P85 --y ME84 --cv 0.02 --json"))
    study = "compare f.csv --size P85 --y ME84 -n 30 --strata REG --seed 1 --replicates 200"
    rows = json.loads(command(f"{study} --method rosen --lonely adjust --json"))
    found["compare"] = {f"{r['kind']} {r['method']} {r['measure']}": r["value"] for r in rows}
    return found


if __name__ == "__main__":
    PIN.write()
