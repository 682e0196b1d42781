"""Finds the installed solvers that can do a job. The core asks here, and never for a name."""

import sys
from collections.abc import Set

from metaopt._plugins.registry import registry
from metaopt._plugins.solver import SolverSpec, has_role


def candidates(features: Set[str], dim: int) -> list[SolverSpec]:
    """Return the solvers that may be chosen for a problem without being named."""
    return [
        spec
        for spec in list(registry().solvers.values())
        if spec.prior > 0 and features >= set(spec.needs) and dim <= (spec.max_dim or sys.maxsize)
    ]


def descents_for(features: Set[str], dim: int) -> list[SolverSpec]:
    """Return the descents in continuous variables, best first.

    The best is trusted, names the role, uses the problem's structure, and is made for so many
    variables. After that, the higher prior goes first. A solver that is only `local` has not
    promised to converge closely, and refits that stop short make intervals too narrow.
    """

    def rank(spec: SolverSpec) -> tuple[bool, bool, int, bool, float]:
        used = (features - {"jacobian"}) & {*spec.needs, *spec.uses}
        is_implied = "descent" not in spec.roles
        return spec.prior < 1, is_implied, -len(used), dim > (spec.max_dim or dim), -spec.prior

    specs = [spec for spec in candidates(features, 0) if has_role(spec, "descent")]
    return sorted([spec for spec in specs if not (spec.discrete or spec.frugal)], key=rank)
