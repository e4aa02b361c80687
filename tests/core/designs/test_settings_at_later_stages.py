"""An overall weight and an approximation of π_kl act at every stage, not only at the first two."""

import numpy as np
import pytest

import unequal as uq

# 4 regions of 6 districts of 12 homes.
HOME = np.arange(288)
REGION, DISTRICT = HOME // 72, HOME // 12


def test_a_third_stages_overall_weight_allows_for_both_stages_above():
    districts = uq.design(n=2, cluster=REGION).then(n=2, cluster=DISTRICT)
    sample = districts.then(overall_weight=18).draw(rng=1)
    # A district has π = 1/2 × 1/3, so a third of its homes give a weight of 18.
    assert sample.n == 2 * 2 * 4
    assert sample.weights == pytest.approx(np.full(16, 18))


def test_a_third_stages_overall_weight_in_files(cli, tmp_path):
    rows = [f"{home},{REGION[home]},{DISTRICT[home]}" for home in HOME]
    (tmp_path / "homes.csv").write_text("\n".join(["home,region,district", *rows]))
    cli("draw homes.csv --cluster region --id home -n 2 --seed 1 -o a.csv")
    cli("draw a.csv --within a.csv --cluster region --cluster district -n 2 --seed 2 -o b.csv")
    cli("draw b.csv --within b.csv --cluster district --overall-weight 18 --seed 3 -o c.csv")
    assert uq.open_sample("c.csv").sample.weights == pytest.approx(np.full(16, 18))
    assert uq.replay("c.csv")


def overton(a, b, n):
    return 2 * (n - 1) * a * b / (2 * n - a - b)


def overton_at_both_stages(cluster, first, second):
    """The rows' π_kl, where 5 clusters were drawn and 3 rows in each, none of them certain."""
    matrix = np.diag(first * second)
    for i, j in zip(*np.nonzero(~np.eye(len(cluster), dtype=bool)), strict=True):
        if cluster[i] == cluster[j]:
            matrix[i, j] = first[i] * overton(second[i], second[j], 3)
        else:
            matrix[i, j] = overton(first[i], first[j], 5) * second[i] * second[j]
    return matrix


def test_joint_probabilities_are_approximated_at_every_stage():
    frame = uq.mu284()
    clusters = uq.design(n=5, cluster=frame["CL"])
    design = clusters.then(size=frame["S82"], n=3)
    rows = design.draw(rng=1).units
    first = clusters.pi[rows]
    expected = overton_at_both_stages(frame["CL"][rows], first, design.pi[rows] / first)
    assert design.joint(rows, "overton") == pytest.approx(expected, rel=1e-12)
    assert design.joint(rows) != pytest.approx(expected, rel=1e-3)


def test_the_command_approximates_joint_probabilities_at_every_stage(cli):
    cli("draw frame.csv --cluster CL --id LABEL -n 5 --seed 1 -o a.csv")
    cli("draw a.csv --within a.csv --cluster CL --id LABEL --size S82 -n 3 --seed 2 -o b.csv")
    cli("joint b.csv --approximation overton -o joint.csv")
    rows = np.genfromtxt("b.csv", delimiter=",", names=True)
    first, second = rows["stage_1_probability"], rows["stage_2_probability"]
    assert second.max() < 1
    written = np.loadtxt("joint.csv", delimiter=",", skiprows=1)
    assert written == pytest.approx(overton_at_both_stages(rows["CL"], first, second), rel=1e-12)
