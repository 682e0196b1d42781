"""ESATAN's TMD output, which is HDF5.

AnalysisSet1 lists the nodes (number, model), the models (name, parent) and the conductors (places
of the two nodes, from 1). Its DataGroup1 has their values at each time. A conductor is listed once,
and its values are the conductance and whether it is active.
"""

import math
import re
from os import PathLike
from typing import Any

import numpy as np

from metaopt import InputError
from metaopt.toolkit import Array, Indices
from metaopt_thermal._esatan._export import MAX_NUMBERS, Export, warn_of_change
from metaopt_thermal._parts import Conductors
from metaopt_thermal._sheets import Properties, warn
from metaopt_thermal._units import SYSTEMS, ZERO_CELSIUS

SIGNATURE = b"\x89HDF\r\n\x1a\n"
ATTRIBUTES = {
    "Temperature": "T",
    "Capacitance": "C",
    "Area": "A",
    "Solar_Absorptivity": "ALP",
    "Infra-Red_Emissivity": "EPS",
    "Total_Solar_Heat_Source": "QS",
    "Total_Albedo_Heat_Source": "QA",
    "Total_Earth_Heat_Source": "QE",
    "Total_Internal_Heat_Source": "QI",
    "Total_Rest_Heat_Source": "QR",
}
# A conductor's history is only scanned, a block at a time, so it may be this much larger.
SCANNED, BLOCK = 20, 5_000_000


def read_tmd(path: str | PathLike[str]) -> Export:
    try:
        import h5py
    except ImportError:
        cause = "reading a TMD file needs h5py: pip install 'metaopt-bank[esatan]'"
        raise InputError(f"{path}: {cause}") from None
    try:
        with h5py.File(path, "r") as file:
            return _Reader(str(path), file).export()
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError) as error:
        fault = "cut off" if "truncated" in str(error) else "damaged"
        raise InputError(f"{path}: the TMD file is {fault} ({error})") from None


class _Reader:
    def __init__(self, source: str, file: Any) -> None:
        self.source, self.warned = source, list[str]()
        self.analysis = self._last(file, "AnalysisSet")
        self.data = self._last(self.analysis, "DataGroup")
        self.times = self._dataset(self.data, "times", None)[()].astype(float)
        if not len(self.times):
            raise self.error("it holds no time; was the run stopped?")

    def export(self) -> Export:
        names = self._names()
        labels, types = self._texts(names)
        values, conductors = self._values(names), self._conductors(len(names))
        exact = SYSTEMS["si"].stefan_boltzmann
        sigma = self._constant("StefanBoltzmann", exact)
        if not abs(sigma / exact - 1) < 0.1:
            raise self.error(
                f"its Stefan-Boltzmann constant is {sigma:g}, so it is not in SI units"
            )
        return Export(
            self.source, names, labels, types, self.times, values, conductors, sigma, self.warned
        )

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")

    def _names(self) -> list[str]:
        nodes = self._dataset(self.analysis, "thermalNodes", None, None)[()]
        paths = {1: ""}
        if "models" in self.analysis:
            models = self._dataset(self.analysis, "models", None)[()]
            paths = {number: self._path(models, number) for number in range(1, len(models) + 1)}
        elif len(set(nodes[:, 1])) > 1:
            raise self.error("its nodes are in several models, but it has no list of models")
        names: dict[str, None] = {}
        for number, model in nodes[:, :2].tolist():
            if model not in paths:
                raise self.error(f"node {number} is in model {model}, which it does not list")
            if (name := f"{paths[model]}{number}") in names:
                raise self.error(f"it lists node {name} twice")
            names[name] = None
        return list(names)

    def _path(self, models: Any, number: int) -> str:
        """Return what stands before the numbers of a model's nodes: nothing for the main one."""
        path = ""
        for _ in models:
            parent = int(models[number - 1]["parentId"])
            if parent <= 0 and number == 1:
                return path
            path = f"{_text(models[number - 1]['modelName'])}:{path}"
            if parent <= 0:
                return path
            number = parent
        raise self.error("its models are their own submodels")

    def _texts(self, names: list[str]) -> tuple[list[str], list[str]]:
        """Return each node's label and type."""
        found: dict[str, list[str]] = {}
        if "thermalNodesStringData" in self.data:
            attributes = self._attributes("thermalNodesStringAttributes", ["Type", "Label"])
            shape = len(self.times), len(names), None
            texts = self._dataset(self.data, "thermalNodesStringData", *shape)[()]
            for attribute, column in zip(attributes, texts.transpose(2, 1, 0), strict=False):
                found[attribute] = [_text(cell) for cell in column[:, 0]]
                changes = (column != column[:, :1]).any(axis=1)
                if attribute == "Type" and changes.any():
                    cause = f"node {names[changes.argmax()]} changes its type; the first was used"
                    warn(self.warned, str(self.error(cause)))
        return found.get("Label", [""] * len(names)), found.get("Type", [""] * len(names))

    def _values(self, names: list[str]) -> Properties:
        attributes = self._attributes("thermalNodesRealAttributes")
        shape = len(self.times), len(names), len(attributes)
        numbers, values = self._dataset(self.data, "thermalNodesRealData", *shape)[()], {}
        for attribute, column in zip(attributes, numbers.transpose(2, 0, 1), strict=True):
            if attribute in ATTRIBUTES:
                for node in np.flatnonzero(~np.isfinite(column).all(axis=0))[:1]:
                    raise self.error(f"node {names[node]!r}: its {attribute} is not a number")
                values[ATTRIBUTES[attribute]] = column.astype(float)
            elif not re.match("Incident_|._Coordinate", attribute) and column.any():
                warn(self.warned, str(self.error(f"its {attribute!r} is unknown, and unused")))
        if "T" in values:
            values["T"] += self._constant("TAbs", ZERO_CELSIUS)
        return values

    def _conductors(self, nodes: int) -> Conductors:
        if self._of_kind("GF", nodes)[1].any():
            raise self.error("it has GF conductors; one-way ones, as of a fluid, are not modelled")
        (linear_ends, linear), (radiative_ends, radiative) = (
            self._of_kind(kind, nodes) for kind in ("GL", "GR")
        )
        properties = {
            "conductance": np.append(linear, np.zeros_like(radiative)),
            "radiative_area": np.append(np.zeros_like(linear), radiative),
        }
        first, second = np.vstack((linear_ends, radiative_ends)).T
        return Conductors(first, second, properties)

    def _of_kind(self, kind: str, nodes: int) -> tuple[Indices, Array]:
        """Return the ends of the conductors of one kind, and their first values."""
        listing, data = f"conductors{kind}", f"conductorData{kind}"
        if listing not in self.analysis and data not in self.data:
            return np.empty((0, 2), dtype=np.intp), np.empty(0)
        ends = self._dataset(self.analysis, listing, None, None)[()][:, [0, 1]].astype(np.intp) - 1
        if ((ends < 0) | (ends >= nodes)).any():
            raise self.error(f"{listing} joins a node that it does not list")
        shape = len(self.times), len(ends), None
        dataset = self._dataset(self.data, data, *shape, limit=SCANNED * MAX_NUMBERS)
        rows, step = np.empty((0, len(ends))), max(BLOCK // max(len(ends), 1), 1)
        for start in range(0, len(self.times), step):
            block = dataset[start : start + step]
            values = block[..., 0] * (block[..., 1] != 0 if block.shape[2] > 1 else 1)
            rows = np.vstack((rows, values))
            rows = np.array([rows[0], rows.min(axis=0), rows.max(axis=0)])
        if not np.isfinite(rows).all():
            raise self.error(f"{data} holds a value that is not a number")
        warn_of_change(self.warned, self.source, f"{kind} conductors", rows)
        return ends, rows[0]

    def _last(self, parent: Any, stem: str) -> Any:
        found = [name for name in parent if re.fullmatch(rf"{stem}\d+", name)]
        if not found:
            raise self.error(f"it has no {stem}1, so it is not ESATAN's TMD output, or is damaged")
        last = max(found, key=lambda name: int(name.removeprefix(stem)))
        if len(found) > 1:
            cause = f"it holds {len(found)} solutions, and the last, {last}, was read"
            warn(self.warned, str(self.error(cause)))
        return self._member(parent, last)

    def _member(self, parent: Any, name: str) -> Any:
        import h5py

        link = parent.get(name, getlink=True)
        if link is None:
            raise self.error(f"it lacks {name}; it is damaged, or was written without it")
        member = parent[name] if isinstance(link, h5py.HardLink) else None
        if member is None or any(getattr(member, way, 0) for way in ("external", "is_virtual")):
            raise self.error(f"its {name} is kept elsewhere, which ESATAN never does")
        return member

    def _dataset(self, parent: Any, name: str, *shape: int | None, limit: int = MAX_NUMBERS) -> Any:
        """Find an array, and check its shape and size before any of it is read."""
        dataset = self._member(parent, name)
        own = getattr(dataset, "shape", None) or ()
        if len(own) != len(shape) or any(
            n not in (None, m) for n, m in zip(shape, own, strict=True)
        ):
            wanted = " × ".join("any" if n is None else str(n) for n in shape)
            raise self.error(
                f"its {name} has the shape {own}, not {wanted}; it is cut off or damaged"
            )
        if math.prod(own) * dataset.dtype.itemsize > 8 * limit:
            raise self.error(f"its {name} is larger than the limit of {8 * limit // 10**6:,} MB")
        return dataset

    def _attributes(self, name: str, usual: list[str] | None = None) -> list[str]:
        if usual and name not in self.analysis:
            return usual
        return [_text(cell) for cell in self._dataset(self.analysis, name, None)[()]]

    def _constant(self, name: str, usual: float) -> float:
        value = float(np.ravel(self.analysis.attrs.get(name, usual))[0])
        if not math.isfinite(value):
            raise self.error(f"its {name} is not a number")
        return value


def _text(cell: Any) -> str:
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip("\0 ")
