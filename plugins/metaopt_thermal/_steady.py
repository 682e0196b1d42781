"""A network's steady state, and what to tell the user if there is none."""

import numpy as np

from metaopt import ModelError
from metaopt.toolkit import Array
from metaopt_thermal._kernel import SCHEMES, Balance, Factors
from metaopt_thermal._model import TOLERANCE, Model
from metaopt_thermal._temperatures import Temperatures


def steady_state(
    model: Model,
    terms: tuple[Balance, Array, Array],
    scheme: str = "linearized",
    tolerance: float = TOLERANCE,
) -> Temperatures:
    """terms: the model's `steady_terms` for its nominal properties."""
    factors = Factors(model.layout.pattern)
    values, converged, duty = model.solve_steady(*terms, factors, SCHEMES.index(scheme), tolerance)
    if converged == len(values):
        counts = factors.iterations, factors.factorizations
        return Temperatures(model, values, values, values, *counts, None, None, duty)
    if (terms[1][converged] < 0).any():
        hint = "its negative loads may draw more heat than can reach them"
    elif duty is not None and np.isnan(duty[converged]).any():
        hint = "its heaters may each warm another's sensor more than their own"
    elif scheme != "linearized":
        hint = "try the linearized scheme"
    else:
        hint = "its conductances may span more than 14 orders of magnitude"
    case = list(model.loads.cases)[converged]
    raise ModelError(
        f"the {scheme} scheme found no steady state for case {case!r} "
        f"in {factors.iterations:,} iterations; {hint}"
    )
