"""Recognises compiled costs: a scipy.LowLevelCallable, a Numba cfunc or a ctypes pointer."""

import ctypes
import re
from collections.abc import Callable
from typing import Any

from scipy import LowLevelCallable

from metaopt._base.errors import InputError
from metaopt._problem.compiled_cost import CompiledCost
from metaopt._problem.definition import Problem

# The two forms that scipy.integrate.nquad takes, with the count an int or a pointer-sized integer.
SIGNATURE = re.compile(
    r"double \((?P<count>int|long|longlong|intptr_t|npy_intp|s?size_t|Py_ssize_t), "
    r"(const )?double (const )?\*(, void \*)?\)"
)


def as_callable(function: Any, problem: Problem) -> Callable[..., Any]:
    """Return a Python function as it is, and wrap a compiled one."""
    pointer = getattr(function, "ctypes", function)  # where a Numba cfunc keeps its pointer
    if isinstance(pointer, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        if pointer.argtypes is None:
            raise InputError("set argtypes and restype on the ctypes function")
        callback = LowLevelCallable(pointer)
    elif isinstance(function, LowLevelCallable):
        callback = function
    elif callable(function):
        return function
    else:
        raise InputError(f"the function must be callable, not {function!r:.80}")
    match = SIGNATURE.fullmatch(callback.signature)
    if match is None:
        raise InputError(
            f"a compiled function must be 'double (int, double *)' or "
            f"'double (int, double *, void *)', not {callback.signature!r}"
        )
    if problem.cost is None or problem.args or problem.vectorized:
        raise InputError("a compiled function gives one cost for one point, and takes no args")
    capsule = tuple.__getitem__(callback, 0)  # SciPy's documented layout for C callers
    return CompiledCost(capsule, match["count"] != "int", function)
