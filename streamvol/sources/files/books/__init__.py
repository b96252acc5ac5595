"""Positions as brokers, custodians and funds export them, to the messages of their books.

`columns` finds the roles in each table, and `sections` the tables that hold positions. `rows` tells
positions from totals and titles, and `instruments` hands each to the validator. `reader` then makes
books of them, through `lots` or `trades`, and `checks` compares those with the prices.
"""
