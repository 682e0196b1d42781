from metaopt import SolverSpec

SPECS: list[SolverSpec] = []
