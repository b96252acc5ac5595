"""The work behind `forecast` and `risk`: prices and positions in, the latest figures out.

`run` drives the engine, and shares new `symbols` among the cores. A `job` does that on a state
folder. It remembers the `settings`, says what a run `changes`, and keeps an `archive` of what was
reported.
"""
