"""Answers for a person, from prices that have an end: `forecast`, `risk`, `backtest` and more.

Each takes its prices from `sources` and its numbers from the engine or the models, and serves both
the command of its name and the Python function. The modules beside them hold what they share:
`inputs`, `blocks` and `tables` of text, `charts`, the HTML `page`, JSON and CSV.
"""
