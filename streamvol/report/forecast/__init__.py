"""What is tomorrow's volatility and VaR for these prices?

`latest` takes the forecasts from a daily job. `rows` flattens them for a frame or a CSV, and
`layout` makes the short tables for a person. `run` is the Python function.
"""
