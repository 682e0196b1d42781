"""C functions for Cython solvers. capi.pxd declares them; Python sees nothing here."""
