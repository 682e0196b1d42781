import dataclasses
import inspect

import pytest

import metaopt
from metaopt._run.settings import RunKeywords, Settings

FRONT_ENDS = [metaopt.minimize, metaopt.least_squares, metaopt.solve, metaopt.curve_fit]


def test_the_declared_keywords_are_the_settings():
    fields = {field.name for field in dataclasses.fields(Settings)}
    assert fields - {"x0"} == set(RunKeywords.__annotations__)


@pytest.mark.parametrize("function", [*FRONT_ENDS, metaopt.AskTell])
def test_help_lists_the_keywords_briefly_and_a_misspelt_one_is_refused(function):
    signature = inspect.signature(function)
    assert signature.parameters["method"].default == "meta" and len(str(signature)) < 600
    with pytest.raises(TypeError, match="did you mean 'max_evals'") as refusal:
        function(None, max_evls=5)
    assert isinstance(refusal.value, metaopt.InputError)
