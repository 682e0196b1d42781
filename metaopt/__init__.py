"""Global optimization and parameter estimation with no starting guess."""

from metaopt import landscape
from metaopt._api import least_squares, minimize, solve
from metaopt._ask_tell import AskTell
from metaopt._bench.specs import Peer, Suite
from metaopt._curve_fit import curve_fit
from metaopt._errors import InputError, ModelError, PluginWarning
from metaopt._estimation._bootstrap import bootstrap
from metaopt._estimation._profile import profile_intervals
from metaopt._hooks import hookimpl
from metaopt._journal import JournalError, JournalWarning
from metaopt._problem import Block, Problem
from metaopt._registry import list_problems, list_solvers, register, unregister
from metaopt._result import Result, Turn
from metaopt._scipy_method import scipy_method
from metaopt._search import Outcome, Population, Search
from metaopt._solver import SolverSpec, tunable
from metaopt._variables import Variable
from metaopt._version import __version__

__all__ = [
    "AskTell",
    "Block",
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
    "Suite",
    "Turn",
    "Variable",
    "__version__",
    "bootstrap",
    "curve_fit",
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
