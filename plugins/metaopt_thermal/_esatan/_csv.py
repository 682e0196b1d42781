"""ESATAN's CSV output: a row for each time, and a column for each entity of each node or conductor.

TIME,L1,T1,QI1,T:SUBMODEL:1,GL:(1;2),GR:(2;99999),
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from os import PathLike

import numpy as np

from metaopt import InputError
from metaopt.tables import Column, Table, read_table, read_text
from metaopt.toolkit import Array
from metaopt_thermal._esatan._export import ENTITIES, INACTIVE, SPACE, Export, warn_of_change
from metaopt_thermal._parts import Conductors, unmirrored
from metaopt_thermal._sheets import warn
from metaopt_thermal._units import ZERO_CELSIUS

TIME = Column("TIME", unit="s", blank=True)
TEXTS = ("L", "NS")  # the label and the type
# Incident fluxes, coordinates and view factors, which the answer does not depend on.
UNUSED = ("QSI", "QAI", "QEI", "FX", "FY", "FZ", "GV")

_PATH = r"(?:[A-Z]\w*:)*"
_OF_NODE = re.compile(rf"([A-Z]+)(?::({_PATH}))?(\d+)")
_OF_CONDUCTOR = re.compile(
    rf"(G[A-Z])(?::((?:[A-Z]\w*:?)?{_PATH}))?\(({_PATH}\d+)[;,]({_PATH}\d+)(?:[;,]\d+)?\)"
)
_CUT_NUMBER = re.compile(r'(?:E[-+]\d\d|"), *-?\d\.?\d*(?:E[-+]?\d?)?$')


class _File:
    """One file's columns, by their entities and then their nodes."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.of_nodes: dict[tuple[str, str], str] = {}
        self.of_conductors: list[tuple[str, str, str, str]] = []
        self.unknown, self.seen = list[str](), Counter[str]()
        self.source, self.table = str(path), read_table(path, [TIME], self._column)
        self.times = self.table.numbers("TIME")

    def _column(self, header: str) -> Column | None:
        """Classify a header as the table reader meets it."""
        plain = "".join(unicodedata.normalize("NFKC", header).upper().split())
        self.seen[plain] += 1
        # Parallel conductors may share a header.
        name = header if self.seen[plain] == 1 else f"{header} no. {self.seen[plain]}"
        if (match := _OF_CONDUCTOR.fullmatch(plain)) and match[1] in ("GL", "GR", "GF", *UNUSED):
            model = f"{match[2].rstrip(':')}:" if match[2] else ""
            self.of_conductors.append((match[1], model + match[3], model + match[4], name))
            return Column(name, blank=True)
        if (match := _OF_NODE.fullmatch(plain)) and match[1] in (*ENTITIES, *TEXTS, *UNUSED):
            # A repeated header keeps its name, so that the reader refuses it.
            name = self.of_nodes.setdefault((match[1], (match[2] or "") + match[3]), header)
            return Column(name, text=match[1] in TEXTS, blank=True)
        self.unknown.append(header)
        return Column(name, text=True, blank=True)


def read_csv(paths: Sequence[str | PathLike[str]]) -> Export:
    """Read the files of one run, among which the columns may be shared in any way."""
    source, warned = " and ".join(map(str, paths)), list[str]()
    files = [_read(path, warned) for path in paths]
    with_nodes = [file for file in files if file.of_nodes]
    if not with_nodes:
        raise InputError(f"{source}: there is no node's column, such as T1; name its file too")
    times = max((file.times for file in with_nodes), key=len)
    for file in with_nodes:
        if len(file.times) > 1 and not np.array_equal(file.times, times):
            raise file.table.error(None, "TIME", "its times are not those of the other files")
    index = {node: 0 for file in with_nodes for _, node in file.of_nodes}
    ends = {end for file in files for _, *pair, _ in file.of_conductors for end in pair}
    names = [*index, *(n for n in (INACTIVE, SPACE) if n in ends and n not in index)]
    index = {name: place for place, name in enumerate(names)}
    values, texts = _of_nodes(with_nodes, index, len(times))
    values["T"] += ZERO_CELSIUS
    conductors = _conductors(files, index, warned)
    return Export(source, names, texts["L"], texts["NS"], times, values, conductors, None, warned)


def _read(path: str | PathLike[str], warned: list[str]) -> _File:
    file = _File(path)
    table = file.table
    if not (file.of_nodes or file.of_conductors):
        raise table.error(None, None, "no column is headed as ESATAN's are, like T1 or GL:(1;2)")
    if not len(table):
        raise table.error(None, None, "there is no row under the header; the file is cut off")
    numeric = [name for (entity, _), name in file.of_nodes.items() if entity not in TEXTS]
    numeric = ["TIME", *numeric, *(name for *_, name in file.of_conductors)]
    blank = np.isnan([table.numbers(name) for name in numeric]).T
    if blank.any():
        row, column = np.argwhere(blank)[0]
        raise table.error(row, numeric[column], "there is no value; the file is cut off or damaged")
    _check_end(path, table)
    for header in file.unknown:
        if re.match(r"(G[LRF]|Q[SAEIR]|T|C)[ :(\d]", header, re.IGNORECASE):
            raise table.error(None, header, "this is no header of ESATAN's, like T1 or GL:(1;2)")
    if file.unknown:
        count = f" ({len(file.unknown):,} columns are)" if len(file.unknown) > 1 else ""
        warn(warned, str(table.error(None, file.unknown[0], f"it is unknown{count}, and unused")))
    return file


def _check_end(path: str | PathLike[str], table: Table) -> None:
    """ESATAN ends each row with a comma, so without one the last number may have lost digits."""
    try:
        lines = read_text(path).rstrip().split("\n")
    except InputError:
        return  # a workbook
    header = next((line for line in lines if re.match(r'\W*TIME"?,', line, re.IGNORECASE)), "")
    if header.rstrip().endswith(",") and _CUT_NUMBER.search(lines[-1]):
        raise table.error(len(table) - 1, None, "its last number is cut off")


def _of_nodes(
    files: list[_File], index: dict[str, int], rows: int
) -> tuple[dict[str, Array], dict[str, list[str]]]:
    values = {"T": np.full((rows, len(index)), np.nan)}
    texts = {entity: [""] * len(index) for entity in TEXTS}
    for file in files:
        for (entity, node), header in file.of_nodes.items():
            if entity in TEXTS:
                texts[entity][index[node]] = file.table.texts(header)[0]
            elif entity in ENTITIES:
                if entity not in values:
                    values[entity] = np.full_like(values["T"], np.nan)
                own, column = values[entity][:, index[node]], file.table.numbers(header)
                if not np.isnan(own[0]) and not np.allclose(own, column, rtol=1e-6, atol=0):
                    raise file.table.error(None, header, "another file gives this another value")
                own[:] = column
    return values, texts


def _conductors(files: list[_File], index: dict[str, int], warned: list[str]) -> Conductors:
    found: list[tuple[Table, str, int, int, float, float]] = []
    earlier: set[tuple[str, str, str]] = set()
    for file in files:
        table, used = file.table, [c for c in file.of_conductors if c[0] not in UNUSED]
        rows = np.array([table.numbers(header) for *_, header in used]).reshape(-1, len(table)).T
        for (entity, *ends, header), column in zip(used, rows.T, strict=True):
            if entity == "GF" and column.any():
                raise table.error(
                    None, header, "one-way conductors, as of a fluid, are not modelled"
                )
            if (entity, *ends) in earlier:
                raise table.error(None, header, "another of the files has this conductor too")
            for end in ends:
                if end not in index:
                    cause = f"node {end} has no column in any file; are they of one model?"
                    raise table.error(None, header, cause)
            linear, radiative = column[0] * (entity == "GL"), column[0] * (entity == "GR")
            found.append((table, header, index[ends[0]], index[ends[1]], linear, radiative))
        earlier.update(conductor[:3] for conductor in used)
        warn_of_change(warned, file.source, "conductors", rows)
    first, second = (np.array([row[k] for row in found], dtype=np.intp) for k in (2, 3))
    linear, radiative = (np.array([row[k] for row in found], dtype=float) for k in (4, 5))

    def error(row: int, cause: str) -> InputError:
        return found[row][0].error(None, found[row][1], cause)

    listed = Conductors(first, second, {"conductance": linear, "radiative_area": radiative})
    return unmirrored(listed, error)
