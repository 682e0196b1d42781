"""The solvers that run other solvers: `meta`, and the dissertation's `meta-classic`."""
