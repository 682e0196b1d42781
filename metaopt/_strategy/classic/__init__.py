"""`meta-classic`: the meta-optimizer of Gross 2017, chapter 4, with the settings of Table 5.8.

population  the points that all solvers share, and their hand-off
efficiency  how well a solver is doing, and whether it goes on
selection   which solver is next
manager     the loop, with reseeding and restarts
tuning      the wandering search over solvers' options
"""

from metaopt._plugins.solver import SolverSpec
from metaopt._strategy.classic.manager import MetaClassic
from metaopt._strategy.classic.options import Options

SPEC = SolverSpec(
    "meta-classic",
    MetaClassic,
    Options,
    summary="The meta-optimizer of Gross 2017, with its nine solvers",
    prior=0,
)
