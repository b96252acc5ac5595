"""The work behind `forecast` and `risk`: prices and positions in, the latest figures out.

`run` drives the engine, sharing the symbols among the cores, and keeps its `figures`. A `job` does
that on a state folder. It remembers the `settings`, says what a run `changes`, and keeps an
`archive` of what was reported. `fail_on` gives the exit status.
"""
