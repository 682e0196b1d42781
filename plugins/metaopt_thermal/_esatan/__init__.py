"""ESATAN's output as a network.

_csv, _tmd → an Export: the file's numbers → _description: a network → _comparison: its difference
"""
