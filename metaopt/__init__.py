"""Global optimization and parameter estimation with no starting guess."""

import sys as _sys

from metaopt import landscape
from metaopt._api.ask_tell import AskTell
from metaopt._api.bootstrap import bootstrap
from metaopt._api.curve_fit import curve_fit
from metaopt._api.functions import least_squares, minimize, solve
from metaopt._api.profile import profile_intervals
from metaopt._api.scipy_method import scipy_method
from metaopt._base.errors import InputError, ModelError, PluginWarning
from metaopt._base.estimate import Estimate
from metaopt._base.fields import Turn
from metaopt._base.status import Status
from metaopt._evaluation.outcomes import Outcome, Population
from metaopt._evaluation.search import Search
from metaopt._fit.front import fit
from metaopt._journal import JournalError, JournalWarning
from metaopt._plugins.hooks import hookimpl
from metaopt._plugins.registry import list_problems, list_solvers, register, unregister
from metaopt._plugins.solver import SolverSpec, tunable
from metaopt._plugins.specs import Peer, Suite
from metaopt._problem import Block, Problem
from metaopt._problem.choices import Choice
from metaopt._problem.variables import Variable
from metaopt._result import Result
from metaopt._version import __version__

__all__ = [
    "AskTell",
    "Block",
    "Choice",
    "Estimate",
    "InputError",
    "JournalError",
    "JournalWarning",
    "ModelError",
    "Outcome",
    "Peer",
    "PluginWarning",
    "Population",
    "Problem",
    "Result",
    "Search",
    "SolverSpec",
    "Status",
    "Suite",
    "Turn",
    "Variable",
    "__version__",
    "bootstrap",
    "curve_fit",
    "fit",
    "hookimpl",
    "landscape",
    "least_squares",
    "list_problems",
    "list_solvers",
    "minimize",
    "profile_intervals",
    "register",
    "scipy_method",
    "solve",
    "tunable",
    "unregister",
]

# Stored pickles name the modules in which earlier releases defined their classes and functions.
for _old in ("_errors", "_variables", "_search", "_solver", "_bench.specs"):
    _sys.modules[f"metaopt.{_old}"] = _sys.modules[__name__]
for _old, _new in {
    "cases._study": "cases",
    "_engine.outcomes": "_evaluation.outcomes",
    "_engine.search": "_evaluation.search",
    "_engine.solver": "_plugins.solver",
    "_estimation.bootstrap": "_api.bootstrap",
    "_estimation.profile": "_api.profile",
}.items():
    _sys.modules[f"metaopt.{_old}"] = _sys.modules[f"metaopt.{_new}"]
