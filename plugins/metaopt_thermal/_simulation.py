"""The study that only solves a network."""

from collections.abc import Callable
from functools import cached_property

from metaopt import Result
from metaopt.cases import Findings
from metaopt_thermal._network import Network
from metaopt_thermal._reports import joined
from metaopt_thermal._temperatures import Temperatures


class Simulation:
    problem = None

    def __init__(self, network: Network, solve: Callable[[], Temperatures]) -> None:
        self.model, self._reporter, self._solve = network._model, network._reporter, solve

    @cached_property
    def solution(self) -> Temperatures:
        return self._solve()

    def findings(self, result: Result | None) -> Findings:
        model, notes = self.model, []
        massless = int((model.nominal["capacitance"][model.layout.free] == 0).sum())
        if self.solution.times is not None and massless:
            notes.append(f"Nodes with no capacitance, and so always in balance: {massless}.")
        return joined(self._reporter.findings(self.solution), Findings(notes=notes))
