"""What `fit` returns."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from metaopt._base.errors import InputError
from metaopt._base.estimate import Estimate, propagated
from metaopt._base.types import Array
from metaopt._fit.data import pick_columns
from metaopt._fit.function import Function
from metaopt._fit.prediction import Predictor
from metaopt._fit.task import Task
from metaopt._formula import value_and_gradient
from metaopt._formula.system import Formula
from metaopt._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FitResult(Result):
    """A result that still knows its model and its data.

    A pickle keeps them if the model is a formula. JSON keeps only the keys.
    """

    model: str
    noise_levels: dict[str, float]

    @classmethod
    def of(cls, result: Result, task: Task) -> "FitResult":
        fit = cls(result, model=task.model.text)
        for key, value in (vars(result) | {"_task": task}).items():
            object.__setattr__(fit, key, value)  # these are no keys
        return fit

    def __getstate__(self) -> dict[str, Any]:
        is_code = isinstance(getattr(vars(self).get("_task"), "model", None), Function)
        return vars(self) | ({"_task": None} if is_code else {})

    def derive(self, quantity: str | Callable[[Array], ArrayLike], unit: str = "") -> Estimate:
        """As for any result. A formula may also use the names that the model's own defines."""
        model = getattr(vars(self).get("_task"), "model", None)
        if not (isinstance(model, Formula) and isinstance(quantity, str)):
            return super().derive(quantity, unit)
        values = dict(zip(self.names, self.x, strict=True))
        value, gradient = value_and_gradient(quantity, values, model.definitions)
        return propagated(self, value, np.array([gradient.get(key, 0.0) for key in values]), unit)

    def predict(
        self, columns: Mapping[str, Any] | None = None, /, **named: Any
    ) -> dict[str, Estimate]:
        """Return each curve by name, at the given columns or else at the table's rows.

        `fit.predict(t=[1, 2])["y"]` has `value`, `stderr`, `confidence_band()` and
        `prediction_band()`. With groups, give the group's label under its column's name.
        """
        predictor = self._predictor()
        if columns is None and not named:
            return predictor.at_rows()
        if columns is not None and not hasattr(columns, "keys"):
            example = (*predictor.task.model.inputs, "t")[0]
            raise InputError(f"predict: give each column by name, as in {example}=[1, 2]")
        wanted = [*predictor.task.model.inputs, *filter(None, [predictor.task.group])]
        return predictor.at(({} if columns is None else pick_columns(columns, wanted)) | named)

    def plot(self, x: str | None = None) -> "Figure":
        """Draw the readings, the curve, its 95% bands and the residuals, against the column `x`."""
        from metaopt._fit.figure import draw

        return draw(self._predictor(), x)

    def _predictor(self) -> Predictor:
        task = vars(self).get("_task")
        if task is None:
            raise InputError("this fit was saved and loaded without its model; fit it again")
        if "stderr" not in self:
            raise InputError(f"the fit failed, so it has no curve: {self.message}")
        return Predictor(task, self)
