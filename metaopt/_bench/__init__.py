"""`metaopt bench`: runs solvers over a suite of test functions and compares them."""
