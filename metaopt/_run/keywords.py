"""Spells out a front end's `**settings` for `help`, and refuses a misspelt one."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args

from metaopt._base.errors import InputError, unknown_name
from metaopt._problem import Problem
from metaopt._run.settings import Settings

Function = TypeVar("Function", bound=Callable[..., Any])

# What SciPy and lmfit call the same things.
OURS = {
    **dict.fromkeys(("seed", "random_state"), "rng"),
    **dict.fromkeys(("maxiter", "maxfev", "maxfun", "max_nfev"), "max_evals"),
    **dict.fromkeys(("disp", "verbose"), "progress"),
    **dict.fromkeys(("tol", "ftol", "xtol", "atol"), "target"),
    "p0": "x0",
    "x0": "p0",
    "jac": "jacobian",
    "jacobian": "jac",
}


class KeywordError(InputError, TypeError):
    """A keyword that the function does not take."""


def front_end(function: Function) -> Function:
    """Wrap a function whose last parameter is `**settings: Unpack[SomeKeywords]`."""
    *named, rest = inspect.signature(function).parameters.values()
    for name in get_args(rest.annotation)[0].__annotations__:
        default = getattr(Settings, name, getattr(Problem, name, None))
        named.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=default))
    known = [parameter.name for parameter in named]

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        for keyword in keywords:
            if keyword not in known:
                raise _refusal(keyword, known)
        return function(*args, **keywords)

    # NumPy's types fill a screen when written out, and the docstring says more.
    bare = [parameter.replace(annotation=rest.empty) for parameter in (*named, rest)]
    vars(checked)["__signature__"] = inspect.Signature(bare)
    return cast(Function, checked)


def _refusal(keyword: str, known: list[str]) -> KeywordError:
    if OURS.get(keyword) in known:
        return KeywordError(f"unknown keyword {keyword!r}; use {OURS[keyword]!r} in its place")
    return KeywordError(*unknown_name("keyword", keyword, known).args)
