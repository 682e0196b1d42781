"""What a fit says about its parameters beyond their values."""

from metaopt._estimation.describe import describe_fit, reserve

__all__ = ["describe_fit", "reserve"]
