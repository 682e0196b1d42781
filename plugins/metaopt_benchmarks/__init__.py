"""Test problems for optimizers, and the suites and peers of `metaopt bench`."""

from metaopt_benchmarks._dissertation import ShiftedFunction
from metaopt_benchmarks._launch_vehicle import launch_vehicle

__all__ = ["ShiftedFunction", "launch_vehicle"]
