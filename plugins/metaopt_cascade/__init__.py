"""Flow through a row of blades, and the design of a blade from its surface pressures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metaopt_cascade._airfoil import Airfoil
    from metaopt_cascade._bezier import bezier_blade
    from metaopt_cascade._design import Design
    from metaopt_cascade._flow import Flow, analyze
    from metaopt_cascade._target import Target

__all__ = ["Airfoil", "Design", "Flow", "Target", "analyze", "bezier_blade"]

_MODULES = {
    "Airfoil": "_airfoil",
    "Design": "_design",
    "Flow": "_flow",
    "Target": "_target",
    "analyze": "_flow",
    "bezier_blade": "_bezier",
}


def __getattr__(name: str) -> Any:
    # Every run imports this package to find its hooks, and most have no use for the model.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
