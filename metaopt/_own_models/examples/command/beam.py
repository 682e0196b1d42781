"""Stands in for a simulation code: a steel cantilever with a load at its tip, in mm, N and kg."""

import sys

with open(sys.argv[1]) as deck:  # noqa: PTH123
    given = {name: float(value) for name, value in map(str.split, deck)}
width, height, length, load = given["WIDTH"], given["HEIGHT"], given["LENGTH"], given["LOAD"]
inertia = width * height**3 / 12

with open("beam.out", "w") as out:  # noqa: PTH123
    print("cost =", given["DENSITY"] * width * height * length, file=out)
    print("stress =", load * length * height / (2 * inertia), file=out)
    print("deflection =", load * length**3 / (3 * given["MODULUS"] * inertia), file=out)
    print("slenderness =", height / width, file=out)
