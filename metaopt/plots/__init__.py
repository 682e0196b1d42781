"""The report's plots as Matplotlib figures. They need the `plot` extra, and leave pyplot alone.

Each figure's label is its caption. Save one with `figure.savefig("name.png")`. A fit that was saved
and loaded has forgotten its channels; give `problem` to have them drawn.
"""

import logging

from matplotlib.figure import Figure

from metaopt._plugins.registry import registry
from metaopt._result import Result
from metaopt.cases import Study
from metaopt.plots._curve import curve
from metaopt.plots._search import convergence, selection
from metaopt.plots._statistics import correlations, estimates, residuals

__all__ = ["convergence", "correlations", "curve", "estimates", "model", "residuals", "selection"]

_logger = logging.getLogger("metaopt")


def model(study: Study, result: Result | None) -> list[Figure]:
    """The figures that plugins draw for a study. A plugin that fails is logged and passed over."""
    manager, figures = registry().manager, []
    for name, plugin in manager.list_name_plugin():
        others = manager.get_plugins() - {plugin}
        try:
            for drawn in manager.subset_hook_caller("metaopt_figures", others)(
                study=study, result=result
            ):
                if not all(isinstance(figure, Figure) for figure in drawn):
                    raise TypeError("metaopt_figures must return Matplotlib figures")
                figures += drawn
        except Exception as error:
            _logger.warning("plugin %s drew no figures: %s: %s", name, type(error).__name__, error)
    return figures
