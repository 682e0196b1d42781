"""A solver for switches, whole numbers and choices, alone or beside continuous variables."""
