"""A small survey of homes with every kind of nonresponse, for the tests of weighted files."""

import numpy as np
import polars as pl

import unequal as uq

STATUS = "--response status --responded done --ineligible gone --unknown absent"
MODEL = "--response-margin sex --response-margin age --response-total rooms"
OUTSIDE = "--weight w --strata region --cluster home"
PERCENTAGES = {"sex": {"f": 55, "m": 45}, "age": {"mid": 40.5, "old": 24.5, "young": 35}}


def population():
    """Give 120 homes of two people. `opened`, `tenure`, `rooms` and `w` go with the home."""
    rng, home = np.random.default_rng(3), np.arange(240) // 2
    rooms = rng.integers(2, 9, 120)[home]
    return pl.DataFrame(
        {
            "id": np.arange(240),
            "home": home,
            "region": np.where(home < 50, "north", "south"),
            "tenure": rng.choice(["owned", "rented"], 120)[home],
            "rooms": rooms,
            "opened": (rng.random(120) < 0.75)[home],
            "w": rng.uniform(4, 20, 120).round(2)[home],
            "sex": rng.choice(["f", "m"], 240),
            "age": rng.choice(["young", "mid", "old"], 240),
            "status": rng.choice(
                ["done", "refused", "gone", "absent"], 240, p=[0.7, 0.1, 0.1, 0.1]
            ),
            "y": (rooms * rng.uniform(5, 15, 240)).round(2),
        }
    )


PEOPLE = population()


def write_targets(targets=PERCENTAGES, heading="percent", name="t.csv"):
    rows = [(key, *each) for key, figures in targets.items() for each in figures.items()]
    pl.DataFrame(rows, ["variable", "category", heading], orient="row").write_csv(name)


def outside(data=PEOPLE):
    """Write some rows as s.csv, and give the sample that OUTSIDE describes."""
    data.write_csv("s.csv")
    return uq.external_sample(weights=data["w"], strata=data["region"], cluster=data["home"])


def statuses(data):
    status = data["status"].to_numpy()
    return {
        "responded": status == "done",
        "eligible": status != "gone",
        "unknown": status == "absent",
    }


def adjusted(sample, data, **more):
    """Do in Python what STATUS and MODEL do."""
    model = {"margins": data.select("sex", "age"), "x": data.select("rooms")}
    return sample.adjust(**statuses(data), **model, **more)


def edit(name, *columns):
    pl.read_csv(name).with_columns(*columns).write_csv(name)


def shuffle(name):
    pl.read_csv(name).sample(fraction=1, shuffle=True, seed=1).write_csv(name)


def final_weights(name="w.csv"):
    return pl.read_csv(name)["final_weight"].to_numpy()
