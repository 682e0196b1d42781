"""A six-degree-of-freedom flight model, and the fitting of spark-range data with it."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from metaopt.cases import Study
from metaopt_flight._simulator import STATIONS, Projectile, record_shot, simulate, write_shot

__all__ = ["STATIONS", "Projectile", "record_shot", "simulate", "spark_range", "write_shot"]


def spark_range(settings: Mapping[str, Any], shots: Sequence[Mapping[str, ArrayLike]]) -> Study:
    """Build a spark-range study with no files.

    settings: a case file's tables. `shots` takes the place of `data.files`.
    shots: for each, the columns `t`, `x` and so on in s, m and degrees; NaN is a missed reading.

    A study counts `flights` from when it was built, so build one for each fit that you count.
    """
    from metaopt_flight._study import from_arrays

    return from_arrays(settings, shots)
