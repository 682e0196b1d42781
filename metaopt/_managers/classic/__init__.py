"""`meta-classic`: the meta-optimizer of Gross 2017, chapter 4, with the settings of Table 5.8.

_population  the points that all solvers share, and their hand-off
_efficiency  how well a solver is doing, and whether it goes on
_selection   which solver is next
_manager     the loop, with _reseeding and _restarts
_tuning      the wandering search over solvers' options
"""

from metaopt._engine.solver import SolverSpec
from metaopt._managers.classic.manager import MetaClassic
from metaopt._managers.classic.options import Options

SPEC = SolverSpec(
    "meta-classic",
    MetaClassic,
    Options,
    summary="The meta-optimizer of Gross 2017, with its nine solvers",
    prior=0,
)
