from metaopt.toolkit import Array

# The numbers of a network that a study may vary, by the name of their column.
Properties = dict[str, Array]
