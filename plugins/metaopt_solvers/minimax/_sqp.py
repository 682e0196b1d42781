"""The minimax solver that `meta` prefers: a descent in the continuous variables, in turn with a
search among the integers' neighbours."""

from metaopt import Search
from metaopt_solvers._shared.stepper import Stepper, Steps
from metaopt_solvers.minimax._descent import Descent
from metaopt_solvers.minimax._integers import neighbours
from metaopt_solvers.minimax._probe import Probe, Sample

# A changed integer may pay only once the continuous variables have followed it.
NEIGHBOURS_FOLLOWED = 3
NEGLIGIBLE = 1e-9


class MinimaxSqp(Stepper):
    def __init__(self, search: Search, options: object) -> None:
        self.probe = Probe(search)
        super().__init__(self._solve(), "no feasible move lowers the largest piece")

    def _solve(self) -> Steps[None]:
        here = self.probe.start()
        if not here.sound:
            return
        here = yield from self._descend(here)
        while True:
            others = [sample for sample in neighbours(self.probe, here) if sample.sound]
            yield
            for other in sorted(others, key=lambda sample: sample.cost)[:NEIGHBOURS_FOLLOWED]:
                rival = yield from self._descend(other)
                if rival.cost < here.cost - NEGLIGIBLE * abs(here.cost):
                    here = rival
                    break
            else:
                return

    def _descend(self, start: Sample) -> Steps[Sample]:
        descent = Descent(self.probe, start, self.probe.search.radius)
        while descent.advance():
            yield
        return descent.here
