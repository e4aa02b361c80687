import numpy as np
import pytest

import unequal as uq
from helpers.oracles import VARIANCES
from unequal.compat import Var_approx, approx_var_est

CASE = VARIANCES[1]
Y, UNITS = np.array(CASE["y"]), np.array(CASE["sample"])
PI = uq.inclusion_probabilities(CASE["size"], CASE["n"])
NAMES = {"Hajek": "deville_1", "Rosen": "rosen", "FixedPoint": "fixed_point", "Brewer1": "brewer_2"}
NAMES |= {"Brewer2": "brewer_1", "Brewer3": "brewer_3", "Brewer4": "brewer_4", "Tille": "tille"}
NAMES |= {"HartleyRao": "hartley_rao", "Berger": "berger"}
NAMES |= {f"Deville{k}": f"deville_{k}" for k in (1, 2, 3)}
NAMES |= {f"MateiTille{k}": f"matei_tille_{k}" for k in range(1, 6)}


@pytest.mark.parametrize("name", NAMES)
def test_estimators(name):
    wanted = pytest.approx(CASE["estimators"][NAMES[name]], 1e-9)
    assert approx_var_est(Y[UNITS[::-1]], PI, name, UNITS[::-1], maxIter=50) == wanted
    assert approx_var_est(Y[UNITS], PI, name, np.isin(np.arange(281), UNITS)) == wanted


def test_approximations_and_refusals():
    names = {"Hajek1": "hajek_1", "Hajek2": "hajek_2", "FixedPoint": "fixed_point"}
    for name, ours in (names | {f"HartleyRao{k}": f"hartley_rao_{k}" for k in (1, 2)}).items():
        assert Var_approx(Y, PI, 40, name) == pytest.approx(CASE["approximations"][ours], 1e-9)
    with pytest.raises(uq.ConvergenceError):
        Var_approx(Y, PI, 40, "FixedPoint", maxIter=1, eps=1e-15)
    with pytest.raises(uq.InputError, match="sample"):
        approx_var_est(Y[UNITS], PI[UNITS], "Berger")
