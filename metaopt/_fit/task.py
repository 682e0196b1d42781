"""All that a fit is given, checked."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.types import Array
from metaopt._fit.function import Function
from metaopt._fit.model import doubts, read_model
from metaopt._fit.readings import Readings, sigma_columns
from metaopt._fit.unknowns import Unknowns
from metaopt._formula.curves import Curves, Trajectories
from metaopt._formula.tokens import plain_name
from metaopt._formula.tree import Node, names_in
from metaopt._problem.losses import LOSSES

# From points, the model's inputs and how many of their rows, to [point, slot, output, row].
Evaluator: TypeAlias = Callable[[Array, Array, int | None], Array]

NOISES = ("alike", "separate", "poisson")


class Task:
    """See `metaopt.fit` for the arguments.

    axis: the column that curves are drawn against, if one stands out.
    doubts: warnings that are plain before anything is fitted.
    """

    def __init__(
        self,
        model: Any,
        data: Any,
        *,
        y: str | None = None,
        bounds: Any = None,
        sigma: Any = None,
        noise: str = "alike",
        loss: str = "linear",
        time: str | None = None,
        group: str | None = None,
        local: Sequence[str] | str = (),
    ) -> None:
        y, time, group = (_name(*each) for each in (("y", y), ("time", time), ("group", group)))
        local = [
            _name("local", each) or "" for each in ([local] if isinstance(local, str) else local)
        ]
        _check_noise(noise, sigma, loss)
        if local and group is None:
            raise InputError("local: it needs group, the column that sorts the rows into groups")
        self.noise, self.loss, self.group, self.has_sigma = noise, loss, group, sigma is not None
        self.model, table = read_model(model, data, y, time, group, sigma_columns(sigma))
        self.columns, self.units = table.columns, table.units
        self.readings = Readings(self.model, table, sigma, bool(local or self.model.states))
        self.lines, self.is_file = table.lines, table.table is not None
        labels = [each.label for each in self.readings.groups]
        units = {f"{x}0": self.units[x] for x in self.model.states if x in self.units}
        self.unknowns = Unknowns(self.model.parameters, local, labels, bounds, units)
        choices = self.unknowns.choices()
        if isinstance(self.model, Function):
            self.model.choices = choices
        elif unordered := [key for key, each in choices.items() if not each.ordered]:
            raise InputError(f"bounds of {unordered[0]}: a formula can only choose among numbers")
        self.axis = self.model.inputs[0] if self.model.states else time
        self.doubts = doubts(self.model, table, {*local, *map(str, bounds or ())})
        self._add_doubts()
        self._compiled: dict[Any, Evaluator] = {}
        for label, counts in self.readings.fitted.items() if noise == "poisson" else ():
            if (faults := (counts < 0) | (counts % 1 > 0)).any():
                cause = "Poisson noise needs counts, which are whole and not negative"
                raise table.error(int(faults.argmax()), label, cause)

    @property
    def derived(self) -> list[str]:
        """The formula's definitions that depend on shared parameters alone."""
        trees = {} if isinstance(self.model, Function) else self.model.derived()
        return [
            k for k, tree in trees.items() if set(names_in([tree])) <= set(self.unknowns.owners)
        ]

    def titled(self, name: str) -> str:
        """Return a column's name with its unit."""
        return f"{name} [{self.units[name]}]" if name in self.units else name

    def evaluator(
        self, by: Sequence[str] = (), fine: bool = True, outputs: Sequence[Node] | None = None
    ) -> Evaluator:
        """Compile the fitted outputs, or others, with their derivatives by some parameters."""
        model, readings = self.model, self.readings
        if isinstance(model, Function):
            return model
        if outputs is None:
            key = tuple(by), fine and bool(model.states)
            if key not in self._compiled:
                self._compiled[key] = self.evaluator(by, fine, list(model.outputs.values()))
            return self._compiled[key]
        if not model.states:
            return Curves(model, outputs, by)
        return Trajectories(
            model, outputs, by, first_time=readings.first_time, sizes=readings.sizes, fine=fine
        )

    def _add_doubts(self) -> None:
        model, readings = self.model, self.readings
        if readings.skipped:
            self.doubts.append(
                f"Readings left out, since their rows lack a value that the model reads: "
                f"{readings.skipped:,}."
            )
        if self.group is not None and not (self.unknowns.local or model.states):
            self.doubts.append("The groups make no difference, since no parameter is local.")
        if isinstance(model, Function) or not model.states or model.start_time is not None:
            return
        if any(each.columns[0, 0] > readings.first_time for each in readings.groups):
            self.doubts.append(
                f"Every group starts at {model.time} = {readings.first_time:g}, though some have "
                f"no row until later. To start each at its first row, add t0 = {model.time}."
            )


def _name(argument: str, given: Any) -> str | None:
    if given is not None and not isinstance(given, str):
        raise InputError(f"{argument}: expected a name, got {type(given).__name__}")
    return given and plain_name(given)


def _check_noise(noise: str, sigma: Any, loss: str) -> None:
    if not isinstance(noise, str) or noise not in NOISES:
        raise unknown_name("value of noise:", noise, NOISES)
    if not isinstance(loss, str) or loss not in LOSSES:
        raise unknown_name("loss", loss, LOSSES)
    if noise == "poisson" and (sigma is not None or loss != "linear"):
        raise InputError("noise: Poisson counts set their own errors, so give no sigma or loss")
    if noise == "separate" and sigma is not None:
        raise InputError("noise: separate levels are estimated from the fit, so give no sigma")
