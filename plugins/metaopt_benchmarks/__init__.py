"""Test problems for optimizers, and the suites and peers of `metaopt bench`."""

from metaopt_benchmarks._dissertation import ShiftedFunction

__all__ = ["ShiftedFunction"]
