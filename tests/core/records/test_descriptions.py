"""A design that is described once, and every later step that leans on it."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from helpers.public_use import (
    DESIGN,
    FACTORS,
    FAY,
    REPLICATES,
    SURVEY,
    W,
    Y,
    assert_figures,
    by_replicates,
    flags,
    mean_by_clusters,
    numbered,
    total_by_clusters,
    total_of,
    write,
)

DATA = Path(__file__).parents[2] / "data" / "description_1"
INCOME = np.where(SURVEY["income"] == -9, 0, SURVEY["income"])
LONELY = SURVEY | {"psu": np.where(SURVEY["stratum"] == 9, 1, SURVEY["psu"])}
JOINED = FAY | {"replicate_file": "reps.csv", "replicate_id": "id"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def described(columns=SURVEY, design=DESIGN, **more):
    uq.describe_file(write(columns), save=True, **design, **more)
    return "survey.csv"


def described_with_a_second_file():
    write({"id": SURVEY["id"]} | numbered(REPLICATES), "reps.csv")
    return described(design=JOINED)


def run(text):
    Path("steps.toml").write_text(f"version = 1\n{text}")
    with pytest.warns(uq.UnequalWarning, match=r"survey\.csv: With so few degrees of freedom"):
        return uq.run("steps.toml")


def adjusted(weights, responded=SURVEY["answered"]):
    return weights * responded * weights.sum() / (weights @ responded)


def poststratified(weights):
    sums = np.bincount(SURVEY["sex"], weights)
    return weights * np.array([0, 400, 600])[SURVEY["sex"]] / sums[SURVEY["sex"]]


def population():
    return write({"sex": np.repeat([1, 2], [400, 600])}, "people.csv")


def test_the_counts_and_the_weights(cli):
    figures = cli(f"describe {write(SURVEY)} {flags(DESIGN)} --json").rows
    (stage,) = figures["stages"]
    assert (figures["rows"], figures["df"], stage["strata"], stage["units"]) == (48, 4, 4, 8)
    assert figures["weights"] == uq.external_sample(weights=W).describe()["weights"]
    shown = cli(f"describe survey.csv {flags(DESIGN)}").out
    assert "8 (2 in a stratum)" in shown
    assert f"{48 * (W @ W) / W.sum() ** 2:.2f}" in shown
    assert not Path("survey.design.json").exists()


@pytest.mark.parametrize(
    ("columns", "design", "concern"),
    [
        (LONELY, DESIGN, "tratum 9"),
        (SURVEY, DESIGN | {"cluster": "id"}, "Every cluster has one row"),
        (SURVEY, DESIGN | {"strata": "id"}, "may have changed places"),
        (SURVEY | {"w": W / W.mean()}, DESIGN, "average 1,"),
        (SURVEY | {"w": np.append(9999, W[1:])}, DESIGN, "times the median"),
        (SURVEY | {"w": W * (SURVEY["stratum"] != 7)}, DESIGN, "weight in stratum 7"),
        (SURVEY | numbered(REPLICATES), FAY | {"fay_rho": 0.8}, "Check the scale"),
    ],
)
def test_what_looks_wrong(columns, design, concern):
    assert concern in " ".join(uq.describe_file(write(columns), **design)["concerns"])


def test_nothing_looks_wrong_with_a_sound_design(cli):
    assert "Nothing looks wrong." in cli(f"describe {write(SURVEY)} --weight w").out


def test_later_steps_need_no_options():
    path, expected = described(missing_code=-9), total_by_clusters(W * INCOME)
    assert_figures(uq.estimate_file(path, "income", missing="zero"), expected)
    with pytest.raises(uq.InputError, match="count as missing: income=-9"):
        uq.estimate_file(path, "income")
    sample, data = uq.open_sample(path, ["income"])
    assert_figures(uq.tabulate(sample, data, "income", missing="zero"), expected)
    assert uq.describe_file(path) == sample.describe()


@pytest.mark.parametrize("command", ["replay", "joint -o j.csv", "rotate -o r.csv --steps 1"])
def test_what_needs_a_draw_says_so(cli, command):
    assert "another tool" in cli(f"{command} {described()}", 2).err


def test_a_description_is_replaced_only_by_force():
    path = described()
    described()
    with pytest.raises(uq.InputError, match="another description"):
        uq.describe_file(path, weight="w", save=True)
    assert uq.describe_file(path)["df"] == 4
    uq.describe_file(path, weight="w", save=True, force=True)
    assert uq.describe_file(path)["df"] == 47


def test_the_record_of_a_draw_is_never_replaced():
    uq.draw_file(write(SURVEY), "sample.csv", size="y", n=9, seed=1)
    before = Path("sample.design.json").read_bytes()
    with pytest.raises(uq.InputError, match="never replaced"):
        uq.describe_file("sample.csv", weight="w", save=True, force=True)
    assert Path("sample.design.json").read_bytes() == before


def test_flags_set_a_description_aside_but_not_its_codes():
    path = described(missing_code=-9)
    with pytest.warns(uq.UnequalWarning, match="sets aside"):
        (row,) = uq.estimate_file(path, "income", weight="w", missing="zero")
    assert_figures([row], [W @ INCOME, 48 * np.var(W * INCOME, ddof=1)])


@pytest.mark.parametrize(
    ("changed", "what"),
    [
        ({name: column[SURVEY["age"] > 17] for name, column in SURVEY.items()}, "rows"),
        (SURVEY | {"stratum": SURVEY["stratum"] // 2}, "strata"),
        (LONELY, "primary units"),
        (SURVEY | {"w": W.round()}, "sum of weights"),
    ],
)
def test_a_design_that_has_changed_is_refused(changed, what):
    described()
    with pytest.raises(uq.InputError, match=f"has changed .* Its {what}:"):
        uq.estimate_file(write(changed), "y")


def test_rows_may_be_sorted_and_columns_added():
    described()
    write({name: column[::-1] for name, column in (SURVEY | {"z": 2 * Y}).items()})
    assert_figures(uq.estimate_file("survey.csv", "z"), total_by_clusters(2 * W * Y))


def test_a_replicate_that_was_lost_is_refused():
    described(SURVEY | numbered(REPLICATES), FAY)
    with pytest.raises(uq.InputError, match="replicates: 8 then, and 7 now"):
        uq.estimate_file(write(SURVEY | numbered(REPLICATES[:7])), "y")


def test_a_second_file_moves_with_its_sample():
    write({"id": SURVEY["id"]} | numbered(REPLICATES), "old/reps.csv")
    design = JOINED | {"replicate_file": "old/reps.csv"}
    uq.describe_file(write(SURVEY, "old/survey.csv"), save=True, **design)
    Path("old").rename("new")
    assert_figures(uq.estimate_file("new/survey.csv", "y"), by_replicates(total_of(Y)))


def test_a_weighted_file_needs_no_second_file():
    uq.weight_file(described_with_a_second_file(), "weighted.csv", response="answered")
    Path("reps.csv").unlink()
    assert_figures(uq.estimate_file("weighted.csv", "y"), by_replicates(lambda w: adjusted(w) @ Y))


@pytest.mark.parametrize("suffix", ["csv", "parquet", pytest.param("xlsx", marks=pytest.mark.slow)])
def test_all_that_was_said_lasts_through_two_weightings(suffix):
    """Factors, a scale each, the centre, df, a code, a literal column and a decimal comma."""
    scales = np.linspace(0.4, 0.6, 8)
    design = {"weight": "w", "replicate_columns": "rep", "replicate_factors": True, "df": 3}
    design |= {"replicate_scale": scales.tolist(), "replicate_centre": "mean"}
    design |= {"missing_code": -9, "literal": "land", "reading": {"delimiter": "~", "decimal": ","}}
    z = SURVEY["age"] + 0.125  # which could be thousands
    path = write(SURVEY | numbered(FACTORS) | {"z": z}, "survey.txt", "~", ",")
    uq.describe_file(path, save=True, **design)
    uq.weight_file(path, f"one.{suffix}", response="answered")
    uq.weight_file(f"one.{suffix}", f"two.{suffix}", margin=["sex"], population=population())
    rows = uq.estimate_file(f"two.{suffix}", ["income", "z"], where="land=NA", missing="zero")

    def expected(y):
        total = total_of(y * (SURVEY["land"] == "NA"))
        return by_replicates(
            lambda w: total(poststratified(adjusted(w))), scale=scales, about_mean=True
        )

    assert_figures(rows, expected(INCOME), expected(z))
    assert rows[0]["df"] == 3


def test_a_status_may_be_a_missing_code():
    status = np.where(SURVEY["id"] < 4, -8, np.where(SURVEY["answered"], 1, -9))
    path = described(SURVEY | numbered(REPLICATES) | {"status": status}, FAY, missing_code="-9..-1")
    uq.weight_file(path, "one.csv", response="status", responded=["1"], ineligible=["-8"])
    expected = by_replicates(lambda w: adjusted(w * (status != -8)) @ Y)
    assert_figures(uq.estimate_file("one.csv", "y"), expected)


def test_a_code_is_no_class_for_a_row_that_only_replicates_weight():
    columns = SURVEY | numbered(REPLICATES) | {"w": np.append(0, W[1:])}
    blank, coded = (np.append(first, SURVEY["sex"][1:]) for first in (np.nan, -9))
    tables = []
    for name, sex in (("blank", blank), ("coded", coded)):
        path, step = write(columns | {"sex": sex}), {"response": "answered", "classes": ["sex"]}
        with pytest.warns(uq.UnequalWarning, match="only in replicates"):
            uq.weight_file(path, f"{name}.csv", missing_code=-9, **step, **FAY)
        with pytest.warns(uq.UnequalWarning, match="only in replicates"):
            tables.append(list(uq.estimate_file(f"{name}.csv", "y")))
    assert tables[0] == tables[1]


def test_a_code_is_not_calibrated_on_as_an_amount():
    people = write({"income": np.full(1000, 500)}, "people.csv")
    with pytest.raises(uq.InputError, match="column income: the cell is missing"):
        uq.weight_file(described(missing_code=-9), "out.csv", total=["income"], population=people)


def test_the_policy_for_lonely_units_is_kept_until_another_is_named(cli):
    path = described(LONELY, lonely="certainty")
    assert_figures(cli(f"estimate {path} --y y --json").rows, total_by_clusters(W * Y, LONELY))
    assert "tratum 9" in cli(f"estimate {path} --y y --lonely error", 2).err
    cli(f"weight {path} -o one.csv --replicates jackknife")
    assert_figures(uq.estimate_file("one.csv", "y"), total_by_clusters(W * Y, LONELY))


def test_the_policy_for_lonely_units_lasts_through_two_weightings():
    path = described(LONELY | {"everyone": np.ones(48)}, lonely="certainty")
    uq.weight_file(path, "one.csv", response="everyone")
    uq.weight_file("one.csv", "two.csv", response="everyone")
    assert_figures(uq.estimate_file("two.csv", "y"), total_by_clusters(W * Y, LONELY))


DESCRIBE = """
[describe]
sample = "survey.csv"
weight = "w"
"""
BY_CLUSTERS = f"{DESCRIBE}strata = 'stratum'\ncluster = 'psu'\n"


def test_a_pipeline_keeps_the_policy_for_lonely_units():
    write(LONELY)
    steps = "[[weight]]\noutput = 'one.csv'\nreplicates = 'jackknife'\n[[estimate]]\ny = ['y']"
    (rows,) = run(f"{BY_CLUSTERS}lonely = 'certainty'\n{steps}")
    assert_figures(rows, total_by_clusters(W * Y, LONELY))


def test_a_code_that_is_declared_later_leaves_an_earlier_step_as_it_was():
    path = write(SURVEY | {"group": np.where(SURVEY["sex"] == 1, -9, 1)})
    uq.weight_file(path, "one.csv", response="answered", classes=["group"], **DESIGN)
    uq.weight_file("one.csv", "two.csv", replicates="jackknife", missing_code=-9)
    weights = sum(adjusted(W * (SURVEY["sex"] == sex)) for sex in (1, 2))
    assert uq.open_sample("two.csv").sample.weights == pytest.approx(weights)


def test_a_pipeline_may_only_describe(cli):
    write(LONELY)
    Path("steps.toml").write_text(f"version = 1\n{BY_CLUSTERS}")
    assert "Stratum 9" in cli("run steps.toml").err
    assert uq.describe_file("survey.csv")["df"] == 3


def test_a_pipeline_can_run_again():
    write(SURVEY)
    steps = "[[estimate]]\ny = ['income']\nstat = 'mean'\nwhere = 'age>=18'\nmissing = 'drop'"
    expected = mean_by_clusters(INCOME, (SURVEY["age"] >= 18) & (INCOME > 0))
    for _ in range(2):
        assert_figures(run(f"{BY_CLUSTERS}missing_code = -9\n{steps}")[0], expected)


@pytest.mark.parametrize("output", ["survey.csv", "reps.csv", "survey.design.json"])
def test_no_output_overwrites_an_input(output):
    path = described_with_a_second_file()
    before = Path(output).read_bytes()
    with pytest.raises(uq.InputError, match="Choose another name"):
        uq.estimate_file(path, "y", output=output)
    with pytest.raises(uq.InputError):
        uq.weight_file(path, output, response="answered", force=True)
    assert Path(output).read_bytes() == before


@pytest.mark.parametrize("key", ["estimate", "weight"])
@pytest.mark.parametrize("output", ["survey.csv", "reps.csv"])
def test_no_later_step_of_a_pipeline_overwrites_what_was_described(key, output):
    write(SURVEY)
    write({"id": SURVEY["id"]} | numbered(REPLICATES), "reps.csv")
    before = Path(output).read_bytes()
    design = "".join(f"{k} = {v!r}\n" for k, v in JOINED.items() if k != "weight")
    first = "[[weight]]\noutput = 'one.csv'\nresponse = 'answered'\n"
    asked = "y = ['y']" if key == "estimate" else "response = 'answered'"
    Path("steps.toml").write_text(
        f"version = 1\n{DESCRIBE}{design}{first}[[{key}]]\noutput = '{output}'\n{asked}"
    )
    with pytest.raises(uq.InputError, match="is an input"):
        uq.run("steps.toml", force=True)
    assert Path(output).read_bytes() == before
    assert not Path("one.csv").exists()


def test_a_description_of_version_1_opens():
    shutil.copytree(DATA, "kept")
    rows = uq.estimate_file("kept/survey.csv", "income", where="land=NA", missing="zero")
    assert_figures(rows, by_replicates(total_of(INCOME * (SURVEY["land"] == "NA"))))
    assert rows[0]["df"] == 4


def test_a_description_of_a_later_version_is_refused():
    path, at = described(), Path("survey.design.json")
    at.write_text(json.dumps(json.loads(at.read_text()) | {"format_version": 3}))
    with pytest.raises(uq.InputError, match="version"):
        uq.estimate_file(path, "y")


STAGES = {"cluster": "school", "strata": "region", "fpc": ["schools", "pupils"]}


def test_later_strata_agree_with_r():
    """The figures are from later_strata.R."""
    shutil.copy(DATA / "pupils.csv", ".")
    uq.describe_file("pupils.csv", later_strata="grade", save=True, **STAGES)
    for row in pl.read_csv(DATA / "later_strata.csv").to_dicts():
        where = [row["where"]] if row["where"] else []
        found = uq.estimate_file("pupils.csv", "score", stat=row["stat"], where=where)
        assert_figures(found, [row["value"], row["variance"]])


def test_strata_that_split_clusters_are_questioned():
    design = STAGES | {"strata": ["region", "grade"]}
    (concern, *_) = uq.describe_file(DATA / "pupils.csv", **design)["concerns"]
    assert "splits 6 clusters into 12" in concern
    assert "`later_strata`" in concern


def test_clusters_that_are_numbered_afresh_are_not_questioned():
    design = DESIGN | {"strata": ["stratum", "all"]}
    uq.estimate_file(write(SURVEY | {"all": np.ones(48)}), "y", **design)


def test_a_stage_that_is_not_there_has_no_strata():
    with pytest.raises(uq.InputError, match="names stage 3"):
        uq.describe_file(DATA / "pupils.csv", later_strata="3=grade", **STAGES)


def test_strata_and_clusters_that_have_changed_places(cli):
    name = write(SURVEY | {"stratum": np.arange(48) // 6, "psu": np.arange(48) // 3 % 2})
    assert "changed places" in cli(f"describe {name} --weight w --strata psu --cluster stratum").out
    assert "Nothing looks" in cli(f"describe {name} --weight w --strata stratum --cluster psu").out
