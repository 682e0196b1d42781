import shutil
from pathlib import Path

import numpy as np
import pytest

from metaopt_thermal import Conductor, Load, Network, Node
from metaopt_thermal.plugin import EXAMPLES

SIGMA = 5.670374419e-8


@pytest.fixture(scope="session")
def data():
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def satellite(data):
    def build(patches):
        tables = (
            data / f"satellite-{patches}-{part}.csv" for part in ("nodes", "conductors", "loads")
        )
        return Network(*tables, units="imperial", stefan_boltzmann=0.1713e-8)

    return build


@pytest.fixture
def example(tmp_path):
    """Copy an example, replacing text in its files: `nodes=("old", "new")`."""

    def copy(name, **edits):
        folder = shutil.copytree(EXAMPLES / name, tmp_path / name, dirs_exist_ok=True)
        for stem, (old, new) in edits.items():
            path = next(folder.glob(f"{stem}.*"))
            text = path.read_text(encoding="utf-8")
            assert old in text
            path.write_text(text.replace(old, new, 1), encoding="utf-8")
        return folder / "case.toml"

    return copy


@pytest.fixture(scope="session")
def net_heat():
    """The heat balance written out flow by flow: each free node's net and gross heat."""

    def balance(nodes, conductors, loads, t):
        by_name = {node.name: node for node in nodes}
        net = {n.name: -(n.area or 0) * (n.emittance or 0) * SIGMA * t[n.name] ** 4 for n in nodes}
        gross = {name: -value for name, value in net.items()}
        for load in loads:
            node = by_name[load.node]
            flux = (node.absorptance or 0) * ((load.solar or 0) + (load.albedo or 0))
            flux += (node.emittance or 0) * (load.infrared or 0)
            net[load.node] += (node.area or 0) * flux + (load.heat or 0)
        for link in conductors:
            for here, there in (link.first, link.second), (link.second, link.first):
                flow = (link.conductance or 0) * t[here] + (link.radiative_area or 0) * SIGMA * t[
                    here
                ] ** 4
                net[here] -= flow
                net[there] += flow
                gross[here] += flow
        free = [node.name for node in nodes if node.t_fixed is None]
        return np.array([[net[name], gross[name]] for name in free]).T

    return balance


@pytest.fixture(scope="session")
def mesh():
    """A block of cubes that radiates from its faces and is hotter at one end."""

    def build(shape, conductance=1.0, radiative_area=0.16):
        cells = list(np.ndindex(shape))
        faces = {
            c: sum((k == 0) + (k == n - 1) for k, n in zip(c, shape, strict=True)) for c in cells
        }
        nodes = [Node(str(c), area=0.16 * faces[c], emittance=1.0) for c in cells]
        link = {"conductance": conductance, "radiative_area": radiative_area}
        conductors = [
            Conductor(str(c), str((*c[:axis], c[axis] - 1, *c[axis + 1 :])), **link)
            for c in cells
            for axis in range(3)
            if c[axis]
        ]
        loads = [Load(str(c), heat=faces[c] * (40 + 70 * c[0] / shape[0])) for c in cells]
        return nodes, conductors, loads

    return build
