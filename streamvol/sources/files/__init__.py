"""Price files to input messages. `reader` runs the stages, each of which is a package:

`formats` gives rows of cells, `detect` finds what the columns hold, `parse` turns cells into
numbers, `convert` turns rows into closes or ticks, and `sort` puts them in time order.
`frames` sends data frames through the same stages, and `tables` reads the tables with named columns
from which `announcements` and `books` make their messages.
"""
