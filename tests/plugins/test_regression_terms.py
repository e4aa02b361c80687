"""The terms of a regression, and the levels with which categories are compared."""

import pickle

import numpy as np
import pytest

import unequal as uq
from unequal.model.inputs.predictors import Predictors
from unequal_plugins.statistics.regression.terms import terms_of

SEX = uq.Predictor("sex", np.array([0, 1, 1]), ("Male", "Female"), codes=("1", "2"))


def names(predictor, level=None):
    reference = None if level is None else {predictor.name: level}
    return [term.name for term in terms_of([predictor], reference)][1:]


def test_a_predictor_with_codes_still_unpacks_into_three():
    name, _, categories = SEX
    assert (name, categories) == ("sex", ("Male", "Female"))
    (of_rows,) = Predictors([SEX])[np.array([2])].columns
    assert of_rows.codes == pickle.loads(pickle.dumps(SEX)).codes == ("1", "2")


def test_the_first_category_is_the_reference_whatever_the_alphabet_says():
    assert names(SEX) == ["sex: Female vs Male"]


@pytest.mark.parametrize("level", ["Female", "FEMALE", "2", 2, 2.0])
def test_a_reference_is_a_label_or_a_code(level):
    assert names(SEX, level) == ["sex: Male vs Female"]


def test_a_label_comes_before_a_code_and_the_same_case_before_another():
    swapped = uq.Predictor("k", np.arange(2), ("2", "1"), codes=("1", "2"))
    assert names(swapped, 1) == ["k: 2 vs 1"]
    cases = uq.Predictor("k", np.arange(2), ("NO", "no"))
    assert names(cases, "no") == ["k: NO vs no"]
    with pytest.raises(uq.InputError, match="could be any of 'NO' and 'no'"):
        names(cases, "No")


def test_a_wrong_reference_is_told_the_labels_and_the_codes():
    with pytest.raises(uq.InputError, match="'Male' and 'Female', with the codes '1' and '2'"):
        names(SEX, 3)
