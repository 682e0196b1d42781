"""The simulated noise of a bench."""

import math
from typing import NamedTuple

# A factor of e^10 for each standard deviation; far more would overflow.
MAX_PERCENT = 1000


class Noise(NamedTuple):
    """A standard deviation: that of an added term, or in percent that of a factor's logarithm."""

    size: float
    multiplies: bool = False

    @classmethod
    def read(cls, text: str) -> "Noise":
        """Read 1 as added noise and 10% as multiplied. Raises ValueError."""
        multiplies = text.strip().endswith("%")
        try:
            size = float(text.strip().removesuffix("%"))
        except ValueError:
            size = math.nan
        if not 0 <= size < math.inf or (multiplies and size > MAX_PERCENT):
            raise ValueError(
                "expected a standard deviation to add, as in 0.5, or one to multiply by, "
                f"from 0% to {MAX_PERCENT}%; got {text!r}"
            )
        return cls(size, multiplies) if size else NO_NOISE

    def __str__(self) -> str:
        return repr(float(self.size)).removesuffix(".0") + "%" * self.multiplies

    def disturb(self, cost: float, least: float, normal: float) -> float:
        """A factor acts on the error, as in noisy BBOB, since a suite's offset is arbitrary."""
        if self.multiplies:
            return least + (cost - least) * math.exp(normal * self.size / 100)
        return cost + normal * self.size


NO_NOISE = Noise(0.0)
