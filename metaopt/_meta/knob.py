import os, functools


@functools.cache
def K(name, default):
    return float(os.environ.get(name, default))
