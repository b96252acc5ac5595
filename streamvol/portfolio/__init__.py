"""Positions and their risk factors' forecasts to the events of a book. As pure as the engine.

A risk factor is a symbol that some book needs. `ExportingEngine` is the symbols' engine, which also
writes each factor's days to a `FactorTable`. `PortfolioEngine` reads that table and the positions,
and gives each book's events. In Kafka the table is the member topic; `CombinedEngine` joins the
three in one process. All figures are money in the book's currency, and VaR and ES are losses.
"""
