"""One estimator that is listed twice, with different options, has a test for each."""

import pytest

import unequal as uq
from helpers.public_use import SURVEY, W, write
from unequal.records.comparing import tests_in as named_tests

METHODS = [{"name": "local_mean", "options": {"neighbours": k}} for k in (2, 9)]


@pytest.mark.parametrize(
    "ask",
    [
        {"y": "y", "stat": "mean"},
        {"y": "y", "stat": "mean", "versus": 6},
        {"y": "sex", "stat": "proportion"},
    ],
)
def test_each_has_the_test_that_it_has_alone(ask, tmp_path):
    path = write(SURVEY | {"p": 1 / W}, tmp_path / "survey.csv")
    ask = ask | {"pi": "p", "aux": "age", "by": "stratum", "test": True}
    both = uq.estimate_file(path, methods=METHODS, **ask)
    one, two = (uq.estimate_file(path, methods=[each], **ask) for each in METHODS)

    def figures(rows):
        return sorted((row["variance"], row["test_statistic"]) for row in rows)

    assert figures(both) == figures([*one, *two])
    assert {name: row["test_p"] for name, row in named_tests(both).items()} == {
        f"{ask['y']}, local_mean": one[0]["test_p"],
        f"{ask['y']}, local_mean (2)": two[0]["test_p"],
    }
    assert one[0]["test_p"] != two[0]["test_p"]
