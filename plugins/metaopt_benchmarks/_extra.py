"""Imports the libraries of the `bench` extra on first use."""

from importlib import import_module
from types import ModuleType

from metaopt import InputError


def require(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{module} is needed ({error}); install it with: pip install 'metaopt-bank[bench]'"
        ) from None
