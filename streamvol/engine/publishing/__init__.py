"""A day's forecast as events: VaR and ES, breaches, switches and doubts about the data."""
