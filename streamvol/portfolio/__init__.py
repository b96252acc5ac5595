"""Positions and their members' forecasts to the risk of a whole book. As pure as the engine.

A member is a symbol that some portfolio holds. `ExportingEngine` is the symbols' engine, which also
writes each member's days to a `FactorTable`. `PortfolioEngine` reads that table and the positions,
and gives each book's events. In Kafka the table is a topic; `CombinedEngine` joins the three in one
process. All figures are money in the book's currency, and VaR and ES are positive losses.
"""
