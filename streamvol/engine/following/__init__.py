"""Inputs from other symbols: an implied volatility, and a leading market.

`closes` is what is known of the other symbol, `timing` says which of its closes count for a day,
`influences` learns what they are worth, and `follower` adjusts and revises the forecasts.
"""
