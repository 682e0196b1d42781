"""The front ends, which check their arguments and start a run."""

from metaopt._api.functions import least_squares, minimize, solve

__all__ = ["least_squares", "minimize", "solve"]
