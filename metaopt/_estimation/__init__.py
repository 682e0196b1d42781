"""What a fit says about its parameters beyond their values."""

from metaopt._context import Context
from metaopt._result import Result


def reserve(context: Context, max_evals: int) -> int:
    """Return how much of the budget `describe_fit` needs kept back."""
    return 0


def describe_fit(context: Context, result: Result) -> None:
    """Add a fit's statistics to the result. The gate is frozen and raises Stop past the budget."""
    result.chi2 = result.fun
