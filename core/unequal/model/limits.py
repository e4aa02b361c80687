"""The sizes past which a request is refused at once, before any memory is taken."""

from unequal.model.errors import LimitError

JOINT_UNITS = 20_000  # a matrix of 3.2 GB
PAIRWISE_UNITS = 40_000  # sums over all pairs: little memory, but quadratic time
REPLICATE_CELLS = 50_000_000
CALIBRATION_TARGETS = 3_000  # each of Newton's steps takes time as their cube
CALIBRATION_CELLS = 50_000_000  # rows × variables; a margin is one variable
BOUNDED_ROWS = 20_000  # distinct rows, in the linear programme for the tightest bounds
FACTORED_UNITS = 5_000
POLARISED_UNITS = 500
AUX_VARIABLES = 200
AUX_CELLS = 100_000_000
TABLE_ROWS = 3_000_000
COVARIANCE_ROWS = 5_000
COMPARED_ENTRIES = 50_000_000  # linear terms that are held at once
COMPARISON_WORK = 2_000_000_000  # and those that are gone through, a block at a time
EXPRESSION_LENGTH = 4_000  # characters; polars takes time as the square of their terms
ENUMERATED_SAMPLES = 2_000_000
RETURNED_CELLS = 500_000_000  # 4 GB of unit numbers or step probabilities


def refuse_above(limit: int, amount: float, what: str, alternative: str) -> None:
    """Raise a `LimitError` when `amount` is past `limit`."""
    if amount > limit:
        shown = f"{amount:,.0f}" if amount < 10**15 else "over 10^15"
        raise LimitError(f"{what}: {shown} is past the limit of {limit:,}. {alternative}")
