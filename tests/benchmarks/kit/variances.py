"""What variance methods and calibrations give in ordinary use, mostly on the MU284 frame."""

import numpy as np

import unequal as uq

FRAME = {name: np.asarray(column) for name, column in uq.mu284().items()}
Y, SIZE, REGION = FRAME["RMT85"].astype(float), FRAME["P85"], FRAME["REG"]
AUX = np.column_stack([FRAME["CS82"], FRAME["SS82"], FRAME["S82"]]).astype(float)


def unless_refused(step):
    """A refusal is a result too, as when replicates cannot carry an estimator."""
    try:
        return step()
    except (uq.UnsupportedError, uq.InputError):
        return np.nan


def of_estimator(method):
    sampler = method.sampler or "max_entropy"
    designs = {
        "two": {"n": 2},
        "five": {"n": 5},
        "fifty": {"n": 50},
        "most": {"n": 200},
        "strata": {"n": 36, "strata": REGION},
    }
    if method.sampler is None and not method.fixed_size:
        designs["poisson"] = {"n": 25, "sampler": "poisson"}
    results = {}
    for name, settings in designs.items():
        design = uq.design(**{"sampler": sampler, "size": SIZE, "aux": AUX, **settings})
        sample = design.draw(11)
        y = Y[sample.units]
        results[f"total {name}"] = sample.total(y, method, lonely="average").variance
        if name not in ("fifty", "strata", "poisson"):
            continue
        rows = {"y": y, "group": FRAME["CL"][sample.units] % 9}
        table = uq.tabulate(sample, rows, "y", stat="mean", by="group", method=method)
        results[f"table {name}"] = [row["variance"] for row in table]
        results[f"cdf {name}"] = sample.cdf(y, method, lonely="average").variance
        results[f"replicates {name}"] = unless_refused(
            lambda sample=sample, y=y: sample.replicate(method=method, rng=1).total(y).variance
        )
        x = np.column_stack([np.ones(len(y)), SIZE[sample.units] ** 0.5])
        calibrated = sample.calibrate(x, [len(Y), (SIZE**0.5).sum()])
        results[f"calibrated {name}"] = calibrated.total(y, method, lonely="average").variance
    clusters = uq.design(sampler, size=SIZE, n=12, cluster=FRAME["CL"], aux=AUX)
    sample = clusters.then(sampler, size=SIZE**0.25, n=3, aux=AUX).draw(5)
    results["stages"] = sample.total(Y[sample.units], method, lonely="average").variance
    design = uq.design(sampler, size=SIZE, n=15, aux=AUX)
    study = uq.compare(design, Y, rng=1, methods=[method], replicates=100)
    results["study"] = [
        value for row in study.table for value in row.values() if isinstance(value, float)
    ]
    return results


def of_approximation(method):
    results = {}
    for n in (1, 2, 12, 60, 200):
        pi = uq.design(size=SIZE, n=n).pi
        results[f"total {n}"] = uq.approximate_variance(Y, pi, method, aux=AUX)
        results[f"batch {n}"] = uq.approximate_variance(AUX.T, pi, method, aux=AUX)
    for region in np.unique(REGION):
        rows = region == REGION
        pi = uq.design(size=SIZE[rows], n=4).pi
        results[f"region {region}"] = uq.approximate_variance(Y[rows], pi, method, aux=AUX[rows])
    return results


def of_joint_approximation(method):
    results = {}
    for n in (1, 2, 12, 60):
        design = uq.design(size=SIZE, n=n)
        results[f"joint {n}"] = design.joint(np.arange(0, 284, 7), approximation=method)
    design = uq.design(size=SIZE, n=40, strata=REGION)
    results["strata"] = design.joint(design.draw(3).units, approximation=method)
    results["bias"] = uq.joint_bias(uq.design(size=SIZE, n=10), Y, method)
    return results


def of_calibration(method):
    sample = uq.design(size=SIZE**0.5, n=70).draw(2)
    x = np.column_stack([np.ones(len(Y)), AUX])
    variants = {"default": method}
    if "bounds" in method.Options.model_fields:
        variants["bounded"] = type(method)(bounds=(0.4, 2.5))
        results = {"refusal": unless_refused(lambda: len(type(method)(bounds=(1.2, 3)).name))}
    else:
        results = {}
    for name, each in variants.items():
        calibrated = sample.calibrate(x[sample.units], x.sum(axis=0), each)
        results[f"weights {name}"] = calibrated.weights
        results[f"variance {name}"] = calibrated.total(Y[sample.units]).variance
        results[f"replicates {name}"] = calibrated.replicate(rng=1).total(Y[sample.units]).variance
    return results


PROBES = {
    "estimator": of_estimator,
    "approximation": of_approximation,
    "joint_approximation": of_joint_approximation,
    "calibration": of_calibration,
}
