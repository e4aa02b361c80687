"""The interface of a statistic that is the root of an equation."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from unequal.model.equations.data import EquationData
from unequal.model.equations.fitting import Fitting, terms_in
from unequal.model.equations.terms import Level
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces import method
from unequal.model.interfaces.statistic import Statistic, StatisticData

__all__ = ["EquationData", "EstimatingEquation"]


class EstimatingEquation(Statistic):
    """A model whose coefficients make a weighted total zero, as those of a regression do.

    Write the equation in one of two ways. The core makes the model matrix, refuses collinear
    terms, solves by Newton's method, and gives the linear term. It never gives an unconverged fit.

    - *Through the linear predictor* η = xᵀβ + offset: write `score`. Then β solves Σ w x s(η) = 0.
      This serves for generalised linear models and M-estimators, and is the faster way.
    - *Any other equation:* write `equation`. Then the coefficients θ solve Σ w ψ(θ) = 0.

    Either must be continuous in the coefficients, and a row's value must depend on that row alone.
    The other declarations are those of any `Statistic`.

    Attributes
    ----------
    Options : type
        It has `reference`, the levels with which categories are compared. Subclass it to add more.
    inputs : tuple of str, default ("y", "predictors")
        With "predictors" the model has an intercept and their terms, and takes an offset. Without,
        it has only its `parameters`.
    parameters : tuple of str, default ()
        For `equation`: the names of coefficients that follow those of the terms, such as a scale.
    constant_slope : float, default None
        For `score`: its slope, if that is one number for every row and η. The equation is then
        linear, and is solved without a search.

    Examples
    --------
    >>> class Gamma(uq.EstimatingEquation):
    ...     name = "gamma_regression"
    ...     def score(self, data, eta):
    ...         return data.y * np.exp(-eta) - 1
    >>> fit = uq.external_sample([0.5] * 4).estimate(Gamma(), [1, 3, 5, 7], x={"g": list("aabb")})
    >>> round(float(np.exp(fit["g: b vs a"].value)), 6)
    3.0
    """

    class Options(method.Options):
        """The options that every model has."""

        #: The level with which a column's others are compared, as "region=north,sex=f" or as a
        #: mapping. By default it is the first.
        reference: str | dict[str, Level] | None = None

    inputs: ClassVar[tuple[str, ...]] = ("y", "predictors")
    parameters: ClassVar[tuple[str, ...]] = ()
    constant_slope: ClassVar[float | None] = None
    coefficients = True
    undefined = (
        "No unit with weight is in this category, or none is in a reference level, so the term has "
        "no coefficient."
    )

    def score(self, data: EquationData, eta: Floats) -> Floats:
        """Give each row's score s, which the core multiplies by the row's terms and its weight.

        It is the derivative in η of the row's log-likelihood, or of any objective that is to be
        greatest. So on the whole it falls as η rises, as y - μ does.

        Parameters
        ----------
        data : EquationData
            Some rows of one domain.
        eta : ndarray of shape (n,)
            Their linear predictor, with any offset in it.

        Returns
        -------
        ndarray of shape (n,)
            A step that leads to a value which is not finite is shortened.

        Examples
        --------
        >>> class Huber(uq.EstimatingEquation):
        ...     name = "huber"
        ...     def score(self, data, eta):
        ...         return np.clip(data.y - eta, -2, 2)
        >>> fit = uq.external_sample([0.5] * 5).estimate(Huber(), [1, 2, 3, 4, 90])
        >>> round(fit["(intercept)"].value, 3)
        3.0
        """
        raise NotImplementedError

    def slope(self, data: EquationData, eta: Floats) -> Floats:
        """Give the derivative of `score` in η. Optional: the core can find it itself.

        Parameters
        ----------
        data : EquationData
            Some rows of one domain.
        eta : ndarray of shape (n,)
            Their linear predictor.

        Returns
        -------
        ndarray of shape (n,)
            The standard errors rest on it.

        Examples
        --------
        >>> uq.method("statistic", "poisson_regression").slope(None, np.zeros(2))
        array([-1., -1.])
        """
        raise NotImplementedError

    def equation(self, data: EquationData, coefficients: Floats) -> Any:
        """Give each row's part ψ of each equation. Write this in place of `score`.

        Parameters
        ----------
        data : EquationData
            Some rows of one domain. Its linear predictor is
            `data.matrix @ coefficients[: len(data.terms)] + data.offset`.
        coefficients : ndarray
            One for each of `data.terms`, and then one for each of `parameters`.

        Returns
        -------
        sequence of ndarray of shape (n,)
            One for each coefficient, in their order. If a category has no weight, its coefficient
            stays 0 and its equation is left out. If they are the gradient of an objective that is
            to be greatest, the search can start further from the root.

        Examples
        --------
        >>> class Normal(uq.EstimatingEquation):
        ...     name, inputs, parameters = "normal", ("y",), ("mean", "variance")
        ...     def equation(self, data, coefficients):
        ...         mean, variance = coefficients
        ...         return data.y - mean, (data.y - mean) ** 2 - variance
        >>> fit = uq.external_sample([0.5] * 4).estimate(Normal(), [1, 2, 4, 9])
        >>> round(fit["variance"].value, 6)
        9.5
        """
        raise NotImplementedError

    def start(self, data: EquationData, weights: Floats) -> Any:
        """Give the coefficients from which the search starts. Optional.

        It is called before each fit, so it is also the place to raise `InputError` for a y that
        the model cannot take.

        Parameters
        ----------
        data : EquationData
            All the rows of one domain.
        weights : ndarray of shape (n,)
            Their weights. Some may be 0, or even negative.

        Returns
        -------
        float, or ndarray
            The first coefficient, with the others 0; or one for each. By default the intercept
            cancels the mean offset.

        Examples
        --------
        >>> class Inverse(uq.EstimatingEquation):
        ...     name = "gamma_with_inverse_link"
        ...     def start(self, data, weights):
        ...         return 1 / data.y.max()
        ...     def score(self, data, eta):
        ...         return 1 / eta - data.y
        >>> round(uq.external_sample([0.5] * 2).estimate(Inverse(), [1, 3])["(intercept)"].value, 6)
        0.5
        """
        return -np.average(data.offset, weights=np.abs(weights))

    def why_no_root(self, data: EquationData, weights: Floats) -> str | None:
        """Examine the data when a search is slow or has failed. Optional.

        Raise `InputError` if they show that there is no finite root, as separated data do.

        Parameters
        ----------
        data : EquationData
            All the rows of one domain.
        weights : ndarray of shape (n,)
            Their weights.

        Returns
        -------
        str or None
            A sentence on the likely cause, for the error if the search does fail.

        Examples
        --------
        >>> class Logarithm(uq.EstimatingEquation):
        ...     name = "log_mean"
        ...     def score(self, data, eta):
        ...         return data.y - np.exp(eta)
        ...     def why_no_root(self, data, weights):
        ...         return "The mean of y may not be positive."
        >>> uq.external_sample([0.5] * 2).estimate(Logarithm(), [0, 0])
        Traceback (most recent call last):
        unequal.model.errors.ConvergenceError: The log mean did not converge: ... not be positive.
        """
        return None

    def components(self, data: StatisticData) -> Sequence[str]:
        """Name the terms, and then the `parameters`.

        Parameters
        ----------
        data : StatisticData
            The rows of one domain, or of all.

        Returns
        -------
        sequence of str

        Examples
        --------
        >>> sample, x = uq.external_sample([0.5] * 4), {"g": list("aabb")}
        >>> list(sample.estimate("linear_regression", [1, 2, 4, 8], x=x))
        ['(intercept)', 'g: b vs a']
        """
        return [*(term.name for term in terms_in(self, data)), *self.parameters]

    def value(self, data: StatisticData, weights: Floats) -> Floats:
        """Solve the equation in one domain.

        Parameters
        ----------
        data : StatisticData
            The domain's rows.
        weights : ndarray of shape (n,)
            Their weights, in the sample or in one replicate.

        Returns
        -------
        ndarray
            The coefficients. One is NaN if its category has no weight, or its reference level none.

        Examples
        --------
        >>> uq.external_sample([0.5] * 2).estimate("linear_regression", [1, 3])["(intercept)"].value
        2.0
        """
        return data.once(Fitting, self).coefficients(weights)

    def linear_term(self, data: StatisticData, weights: Floats) -> Floats:
        """Give the derivative of each coefficient with respect to each row's weight.

        Parameters
        ----------
        data : StatisticData
            The domain's rows.
        weights : ndarray of shape (n,)
            Their weights.

        Returns
        -------
        ndarray
            With a row for each coefficient: (-Σ w ∂ψ/∂θ)⁻¹ ψ, after Binder (1983).

        Examples
        --------
        >>> fit = uq.external_sample([0.5] * 2).estimate("linear_regression", [1, 3])
        >>> fit["(intercept)"].variance
        0.5
        """
        return data.once(Fitting, self).linear_terms(weights)
