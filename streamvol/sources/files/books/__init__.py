"""Positions as brokers, custodians and funds export them, to the messages of their books.

`reader` runs the stages. `layout` finds the tables of positions and the roles of their columns.
`rows` tells positions from totals and titles, and `instruments` hands each to the validator.
`assembly` makes books of them, through `lots` or `trades`, and `checks` compares those with prices.
"""
