"""From a case's keys to the fit's variables, and where each goes among a flight's inputs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from metaopt import Variable
from metaopt.cases import Case
from metaopt.toolkit import Array, Indices
from metaopt_flight._model import (
    AIR,
    BODY,
    CHANNELS,
    COEFFICIENTS,
    MECHANISM,
    SLOT,
    SPOILER_LOADS,
    STATES,
    UNITS,
    Model,
)
from metaopt_flight._schema import Settings, Span
from metaopt_flight._shots import Shot
from metaopt_flight._starts import start_bounds

CIRCULAR = ("phi", "psi", "phase")
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Recipe:
    """One shot's kernel inputs followed by its stations' times, with bounds for each.

    Entry `slots[k]` is the fit's variable `variables[k]`. The others are known: `low` is `high`.
    """

    low: Array
    high: Array
    slots: Indices
    variables: Indices


class Unknowns:
    """The variables: those that the shots share, and then each shot's own."""

    def __init__(self, case: Case, settings: Settings, model: Model, shots: Sequence[Shot]) -> None:
        self._case, self._settings, self._model, self._shots = case, settings, model, shots
        self._sigma: dict[str, float] = settings.data.sigma.model_dump(exclude_none=True)
        self._active = self._active_shots()
        self._properties = self._body_and_air()
        self.variables: list[Variable] = []
        self.notes: list[str] = []
        shared = {
            slot: self._add_variable(name, name.partition("@")[0], *bounds)
            for slot, name, bounds in self._shared()
        }
        self.recipes = [self._recipe(index, shared) for index in range(len(shots))]

    def _add_variable(
        self, name: str, quantity: str, low: float, high: float
    ) -> tuple[float, float, int | None]:
        if low == high:
            return low, high, None
        periodic = quantity in CIRCULAR and high - low >= 360 - 1e-9
        high = low + 360 if periodic else high
        self.variables.append(
            Variable(low, high, name=name, periodic=periodic, unit=UNITS.get(quantity, ""))
        )
        return low, high, len(self.variables) - 1

    def _active_shots(self) -> list[bool]:
        spoiler, count = self._settings.microspoiler, len(self._shots)
        loads = [name for name in SPOILER_LOADS if getattr(self._settings.coefficients, name)]
        if spoiler is None:
            if loads:
                raise self._case.error(f"coefficients.{loads[0]}", "needs a [microspoiler] table")
            return [False] * count
        if not loads:
            raise self._case.error("microspoiler", "needs dA, dN or dm in [coefficients]")
        if spoiler.active is None:
            return [True] * count
        if len(spoiler.active) != count or not any(spoiler.active):
            cause = f"give true or false for each of the {count} shots, with at least one true"
            raise self._case.error("microspoiler.active", cause)
        return spoiler.active

    def _broadcast(self, key: str, spans: Sequence[Item], count: int, what: str) -> Sequence[Item]:
        if isinstance(spans, tuple):
            return spans * count
        if len(spans) != count:
            cause = (
                f"{len(spans)} values for {count} {what}; give one for each, or one with no list"
            )
            raise self._case.error(key, cause)
        return spans

    def _body_and_air(self) -> dict[str, Sequence[Span]]:
        """Return a tuple of one for what the shots share, and a list for what differs."""
        body, air, count = self._settings.body, self._settings.air, len(self._shots)
        self._broadcast("body.inertia", body.inertia, count, "shots")
        columns = zip(*body.inertia, strict=True)
        moments = [each if isinstance(body.inertia, tuple) else list(each) for each in columns]
        given: list[Sequence[Span]] = [body.mass, body.diameter, *moments]
        given += air.sound_speed, air.density
        properties = dict(zip((*BODY, *AIR), given, strict=True))
        for name, spans in properties.items():
            self._broadcast(f"{'air' if name in AIR else 'body'}.{name}", spans, count, "shots")
        return properties

    def _shared(self) -> Iterator[tuple[int, str, tuple[float, float]]]:
        table = self._settings.coefficients
        suffixes = [f"@{knot:.15g}" for knot in table.mach] or [""]
        for name in COEFFICIENTS:
            if (given := getattr(table, name)) is None:
                continue
            if not table.mach and len(given) > 1:
                raise self._case.error(f"coefficients.{name}", "a list needs knots; set mach")
            spans = self._broadcast(f"coefficients.{name}", given, len(suffixes), "Mach knots")
            for knot, (suffix, span) in enumerate(zip(suffixes, spans, strict=True)):
                yield self._model.slots(name).start + knot, name + suffix, (span.min, span.max)
        for name, spans in self._properties.items():
            if isinstance(spans, tuple):
                yield SLOT[name], name, (spans[0].min, spans[0].max)

    def _recipe(self, index: int, shared: Mapping[int, tuple[float, float, int | None]]) -> Recipe:
        shot, width = self._shots[index], self._model.width
        last = width if self._active[index] else self._model.slots(SPOILER_LOADS[0]).start
        entries = {slot: entry for slot, entry in shared.items() if slot < last}
        for name, bounds in self._own(index).items():
            entries[SLOT[name]] = self._add_variable(f"{shot.name}.{name}", name, *bounds)
        for station, (time, slack) in enumerate(zip(shot.times, shot.slack, strict=True)):
            name = f"{shot.name}.t{station + 1}"
            entries[width + station] = self._add_variable(name, "t", time - slack, time + slack)
        low, high = np.zeros((2, width + len(shot.times)))
        for slot, entry in entries.items():
            low[slot], high[slot] = entry[:2]
        links = [(slot, entry[2]) for slot, entry in entries.items() if entry[2] is not None]
        return Recipe(low, high, *np.array(links, dtype=np.intp).reshape(-1, 2).T.copy())

    def _own(self, index: int) -> dict[str, tuple[float, float]]:
        shot, count = self._shots[index], len(self._shots)
        tables = {"initial": ("t0", *STATES), "microspoiler": MECHANISM * self._active[index]}
        bounds = {
            name: (spans[index].min, spans[index].max)
            for name, spans in self._properties.items()
            if isinstance(spans, list)
        }
        for table, names in tables.items():
            for name in names:
                if (given := getattr(getattr(self._settings, table), name)) is not None:
                    span = self._broadcast(f"{table}.{name}", given, count, "shots")[index]
                    bounds[name] = span.min, span.max
        if self._settings.initial.at == "first-station":
            near = {name: self._near_first(shot, name) for name in CHANNELS if name not in bounds}
            bounds = near | bounds
            if "t0" not in bounds:
                bounds["t0"] = (self._launch_time(shot, self._active[index]),) * 2
        if "u" not in bounds:
            raise self._case.error("initial.u", "give the speed, or a min and max for it")
        earliest, latest = bounds.get("t0", (0.0, 0.0))
        first = float(shot.times[0] - shot.slack[0])
        if earliest > first:
            cause = f"the launch at {earliest:.9g} s is after {shot.name}'s first time, {first:.9g}"
            raise self._case.error("initial.t0", cause)
        bounds["t0"] = earliest, min(latest, first)
        return bounds

    def _launch_time(self, shot: Shot, matters: bool) -> float:
        first = float(shot.times[0] - shot.slack[0])
        if not matters:
            return first
        if (time := shot.launch_time()) is None:
            cause = f"{shot.name} has too few readings of x to tell when it was launched; set t0"
            raise self._case.error("initial.t0", cause)
        return min(time, first)

    def _near_first(self, shot: Shot, name: str) -> tuple[float, float]:
        bounds = start_bounds(shot, name, self._sigma.get(name, 0.0))
        if bounds is None:
            self.notes.append(f"{shot.name} starts with {name} = 0, having no reading of it.")
        return bounds or (0.0, 0.0)
