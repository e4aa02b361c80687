"""What is checked when a record is written, read, replayed and estimated from."""

import hashlib
import json
from pathlib import Path
from types import SimpleNamespace as Stub

import polars as pl
import pytest

import unequal as uq
from helpers.stored import read_record
from unequal.model.errors import InputError, UnsupportedError
from unequal.options.declaring import Choice
from unequal.options.estimate import Estimating
from unequal.options.reading import Reading
from unequal.options.waves import Changing
from unequal.records import estimating
from unequal.records.draw import rotating
from unequal.records.draw.stored_wave import open_wave
from unequal.records.frame import recorded_frame
from unequal.tables.table import Table

AT = Path("s.design.json")
FRAME = "k,h,x,y\n" + "".join(f"0{k},{'ab'[k % 2]},{k + 10},{k}\n" for k in range(8))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("f.csv").write_text(FRAME)
    Path("o.csv").write_text("p,y,g,N,k\n0.5,1,a,6,2\n0.5,2,a,6,1\n0.5,6,b,6,3\n")


def draw(**design):
    uq.draw_file("f.csv", "s.csv", **{"size": "x", "n": 4, "seed": 1} | design)
    return json.loads(AT.read_text())


def estimate(path="s.csv", method=None, **options):
    request = Estimating(**{"y": ["y"], "methods": [{"name": method}] if method else []} | options)
    return estimating.estimate(estimating.open_source(Path(path), request), request)


def test_inconsistent_records():
    kept = draw(sampler="chao") | {"units": [0, 1, 2, 7]}
    stage = kept["stage"] = kept["stage"] | {"pi": [0.5, 0.5, 0.5, 1]}
    kept["pi"] = stage["pi"]
    AT.write_text(json.dumps(kept | {"uncertain": {"": 3}}))
    assert read_record(AT).sample_version == 2
    short = [({key: kept[key][:3]}, "n entries") for key in ("units", "keys")]
    short += [
        ({"stage": stage | {key: stage[key][:3]}}, "one length")
        for key in ("pi", "strata", "rank", "size")
    ]
    for change, message in [
        *short,
        ({"stream": {"marks": [[1]], "zero_joint": False}}, "n entries"),
        ({"stream": {"marks": [[1], [1], [1], []], "zero_joint": False}}, "one length"),
        ({"design": kept["design"] | {"n": "x"}}, "must be a number"),
        ({"units": [0, 1, 1, 2]}, "must ascend"),
        ({"units": [0, 1, 2, 8]}, "under N"),
        ({"uncertain": {"": 2}}, "too few units"),
        ({"stage": stage | {"strata": ["z", "", "", ""]}}, "stratum 'z'"),
        ({"row_labels": ["z"]}, "n entries"),
        ({"pi": [0.5, 0.5, 0.6, 1]}, "product of the stages"),
        ({"pi": "half"}, "product of the stages"),
        ({"stage": stage | {"parent": [0] * 4}}, "go together"),
        ({"stage": stage | {"cluster_of_row": [0, 1, 2, 3]}}, "go together"),
        ({"stage": stage | {"cluster_of_row": [0, 1, 2, 2]}}, "a row for each unit"),
    ]:
        AT.write_text(json.dumps(kept | change))
        with pytest.raises(InputError, match=message):
            read_record(AT)
    with pytest.raises(InputError, match="Cannot read the design record"):
        read_record(Path("gone.json"))


def test_replay_names_what_differs():
    kept = draw(strata="h", id="k")
    stage, _ = kept["stage"], kept.pop("pi")
    for change, what in [
        ({"stage": stage | {"pi": [pi * (1 + 1.5e-9) for pi in stage["pi"]]}}, "probabilities"),
        ({"uncertain": {"a": 4, "b": 5}}, "counts of uncertain units"),
        ({"stage": stage | {"rank": [9 - rank for rank in stage["rank"]]}}, "ranks in the list"),
    ]:
        AT.write_text(json.dumps(kept | change))
        assert uq.replay(AT).differences == (f"The record's {what} are not those of the design.",)
    for change, cause in [
        ({}, "the record has been edited"),
        ({"algorithm_version": 99}, "the record has 99."),
        ({"versions": kept["versions"] | {"numpy": "0"}}, "the record has 0."),
    ]:
        AT.write_text(json.dumps(kept | {"seed": 2} | change))
        units, why = uq.replay(AT).differences
        assert units.startswith("The units differ.")
        assert "none" not in units
        assert cause in why


def test_a_changed_frame():
    draw(id="k")
    Path("f.csv").write_text(FRAME.replace("\n0", "\n"))
    assert uq.replay("s.csv")
    for text, message in [
        (FRAME.replace("\n0", "\nz"), "other identifiers in column k"),
        (FRAME.replace(",17,", ",18,"), "order of column x differ"),
        (FRAME + "9,a,9,9\n", "it has 9 rows, and had 8"),
    ]:
        Path("f.csv").write_text(text)
        assert message in uq.replay("s.csv").differences[0]
        with pytest.raises(InputError, match=message):
            uq.open_sample("s.csv", frame=True)


def test_every_method_with_a_changed_or_lost_frame():
    draw(id="k")
    Path("f.csv").write_text(FRAME + "9,a,9,9\n")
    with pytest.raises(InputError, match="has changed"):
        estimate(method="all")
    Path("f.csv").unlink()
    with pytest.raises(InputError, match=r"grundy needs the frame, which is no longer at f\.csv"):
        estimate(method="syg")
    with pytest.warns(uq.UnequalWarning) as caught:
        estimate(method="all")
    said = [str(each.message) for each in caught if "needs the frame" in str(each.message)]
    assert len(said) == 1
    assert "sen_yates_grundy" in said[0]
    assert ". Each needs the frame" in said[0]


def test_the_order_in_which_options_are_tried():
    old, new, both = Reading(decimal=","), Reading(sheet="s"), Reading(decimal=",", sheet="s")
    note = Stub(design=Stub(reading=old), frame=Stub(path="f.csv"))
    assert recorded_frame.readings(note, Path("g.csv"), new, shared=False) == [both, new]
    assert recorded_frame.readings(note, Path("g.csv"), new, shared=True) == [
        both,
        old,
        new,
        Reading(),
    ]
    assert recorded_frame.readings(note, Path("g.xlsx"), new, shared=False) == [new, both]


def test_the_first_error_or_change_is_reported():
    draw()

    def first(*outcomes):
        waiting = iter(outcomes)

        def read(_):
            if isinstance(outcome := next(waiting), str):
                raise InputError(outcome)
            return outcome

        return recorded_frame.first_unchanged(read_record(AT), [Reading()] * len(outcomes), read)

    assert first("bad", (1, ["a"]), (2, ["b"])) == (1, ["a"])
    assert first((1, ["a"]), (2, [])) == (2, [])
    with pytest.raises(InputError, match="one"):
        first("one", "two")


def test_rows_that_cannot_be_told_apart():
    Path("f.csv").write_text("x,y\n" + "1,1\n" * 8)
    draw(sampler="systematic")
    with pytest.raises(UnsupportedError, match="joint probabilities of systematic depend"):
        uq.open_sample("s.csv", frame=True)
    with pytest.raises(UnsupportedError, match="no longer be told apart"):
        estimate(method="syg")
    draw(sampler="srs", force=True)
    for frame in (False, True):
        assert uq.open_sample("s.csv", frame=frame).sample.selection.stages[0].rank is None


@pytest.mark.parametrize(
    ("design", "where"),
    [
        ({"n": 1}, ", which"),
        ({"n": {"a": 1, "b": 2}, "strata": "h"}, " in stratum a, which"),
        ({"n": {"a": 1, "b": 1}, "strata": "h"}, " in each of the strata a, b, which"),
    ],
)
def test_a_lonely_unit(design, where):
    with pytest.warns(uq.UnequalWarning, match=f"Only one drawn unit is not certain{where}"):
        draw(**design)


def test_outputs_are_kept():
    assert draw(seed=0)["seed"] == 0
    with pytest.raises(InputError, match="force"):
        draw()
    assert 0 <= draw(seed=None, force=True)["seed"] < 2**48


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": [{"name": "all"}, {"name": "syg"}]}, "stands alone"),
        ({"methods": [{"name": "all", "options": {"a": 1}}]}, "stands alone"),
        ({"method": "nonesuch"}, "nonesuch"),
        ({"pi": "p", "record": "r.json"}, "without a record"),
        ({"pi": "p", "exact": True}, "without a record"),
        ({"strata": "h"}, "`strata` goes with `pi`"),
        ({"exact": True, "stat": "mean"}, "whole population"),
        ({"exact": True, "by": ["h"]}, "whole population"),
    ],
)
def test_requests_are_refused_before_any_file_is_read(options, message):
    with pytest.raises(uq.UnequalError, match=message):
        estimate("gone.csv", **options)


def test_exact_figures():
    draw(sampler="srs", size=None)
    *rows, exact = estimate(exact=True).table
    assert len(rows) == 1
    assert [exact[key] for key in ("value", "variance", "se")] == pytest.approx([28, 48, 48**0.5])


def test_missing_values():
    Path("o.csv").write_text("p,y,g\n0.5,1,a\n0.5,,a\n0.5,6,\n0.5,2,a\n")
    for options, message in [
        ({}, r"y is missing in 1 of 4 rows \(row 3\).*to zero or drop"),
        ({"y": ["g"], "stat": "proportion"}, r"g is missing in 1 of 4 rows \(row 4\)"),
        ({"y": ["p"], "by": ["g"]}, r"g is missing in 1 of 4 rows \(row 4\).*to drop"),
    ]:
        with pytest.raises(InputError, match=message):
            estimate("o.csv", pi="p", **options)


def test_a_sample_of_another_tool():
    def source(**options):
        return estimating.open_source(Path("o.csv"), Estimating(y=["y"], pi="p", **options))

    assert estimate("o.csv", pi="p").rows[0]["value"] == 18
    independent = estimate("o.csv", "ht", pi="p", random_size=True)
    assert independent.rows[0]["variance"] == pytest.approx(2 * 41)
    assert source().sample.selection.stages[0].rank is None
    assert source(order="k").sample.selection.stages[0].rank.argsort().tolist() == [1, 0, 2]
    assert (source().has_frame, source(frame="f.csv").has_frame) == (False, True)
    for what, needs, message in [
        ("population", ["joint"], "needs joint probabilities"),
        ("order", [], "Set `order`"),
        ("population", [], "Set `frame` to"),
        ("N", [], "Set `population_size`, or `frame`"),
    ]:
        need = Stub(depth=0, what=what, message="", estimator=Stub(name="e", needs=needs))
        with pytest.raises(UnsupportedError, match=message):
            source().sample.selection.with_frame(need)
    pl.DataFrame({"p": [0.0, 0.5], "y": [1, 2]}).write_csv("o.csv")
    with pytest.raises(InputError, match=r"row 2.*cannot be an inclusion"):
        source()


def rotate(sample, output, name=None, force=False):
    choice = name and Choice(name=name)
    return rotating.rotate(
        open_wave(Path(sample)), Path(output), Changing(steps=1), choice, 3, force
    )


def test_waves():
    draw(id="k")
    first = rotate("s.csv", "w1.csv").record
    second = rotate("w1.csv", "w2.csv").record
    assert second.rotations == first.rotations * 2
    assert first.rotations[0].round_at_random
    assert uq.replay("w2.csv")
    with pytest.raises(InputError, match="force"):
        rotate("s.csv", "w1.csv")
    with pytest.raises(InputError, match=r"f\.csv"):
        rotate("s.csv", "f.csv", force=True)
    assert Path("f.csv").read_text() == FRAME
    draw(sampler="systematic", force=True)
    with pytest.raises(InputError, match="by systematic: their designs differ"):
        rotate("s.csv", "w3.csv", first.rotations[0].sampler)


def test_the_output_is_checked_before_the_frame_is_read():
    with pytest.raises(InputError, match=r"s\.docx"):
        uq.draw_file("gone.csv", "s.docx", size="x", n=2)


def test_strata_are_kept_with_their_labels_and_places():
    kept = draw(strata="h")
    codes = b"\0\0\0\0\1\0\0\0" * 4
    assert kept["frame"]["checksums"]["strata"] == hashlib.sha256(b"a\x1fb" + codes).hexdigest()
    (stage,) = uq.open_sample("s.csv").sample.selection.stages
    assert [(each.label, each.N) for each in stage.frames] == [("a", 4), ("b", 4)]


@pytest.mark.parametrize(("n", "uncertain"), [(4, 8), (8, 0)])
def test_uncertain_units_of_a_stream(n, uncertain):
    kept = draw(sampler="chao", n=n)
    assert kept["stream"]
    assert kept["uncertain"] == {"": uncertain}


def test_a_stream_remembers_identifiers_of_earlier_chunks(monkeypatch):
    pieces = [
        Table(pl.DataFrame({"k": ["a", k], "x": [1, 1]}), "f.csv", row)
        for k, row in [("b", 2), ("c", 4)]
    ]
    monkeypatch.setattr("unequal.tables.reading.chunks", lambda *_, **__: iter(pieces))
    with pytest.raises(InputError, match=r"row 4, column k: .* in row 2"):
        draw(sampler="chao", n=2, id="k")


@pytest.mark.parametrize("known", [False, True])
def test_the_order_of_the_list_needs_known_rows(known):
    if not known:
        Path("f.csv").write_text("x,y\n" + "1,1\n" * 8)
    draw(sampler="systematic")
    source = estimating.open_source(Path("s.csv"), Estimating(y=["y"]))
    need = Stub(depth=0, what="order", estimator=Stub(name="e", needs=[]))
    if known:
        assert source.sample.selection.with_frame(need).rank is not None
    else:
        with pytest.raises(UnsupportedError, match="e depends on each row's place"):
            source.sample.selection.with_frame(need)


def test_options_for_the_sample_need_not_fit_the_frame():
    Path("f.csv").write_text(FRAME.replace(",", ";"))
    draw(id="k", reading={"delimiter": ";"})
    assert uq.open_sample("s.csv", frame=True, delimiter=",").data.height == 4
    assert uq.replay("s.csv", delimiter=",")


def test_a_header_row_that_only_the_sample_has():
    draw(id="k")
    Path("s.csv").write_text("a title\n" + Path("s.csv").read_text())
    assert uq.open_sample("s.csv", frame=True, header_row=2).data.height == 4
