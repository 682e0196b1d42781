"""Reads and analyses every airfoil file in a folder, and lists those that are refused."""

import argparse
from pathlib import Path

from metaopt import InputError
from metaopt_cascade import Airfoil, analyze

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths, lifts = sorted(parser.parse_args().folder.glob("*.dat")), {}
    for path in paths:
        try:
            lifts[path.name] = analyze(Airfoil.read(path), 4).lift
        except InputError as error:
            print(error)
    print(f"{len(paths) - len(lifts)} of {len(paths):,} files are refused")
    for extreme in (min, max):
        name = extreme(lifts, key=lifts.__getitem__)
        print(f"{extreme.__name__} lift coefficient at 4°: {lifts[name]:.2f}, of {name}")
