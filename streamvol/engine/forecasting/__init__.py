"""From a history to tomorrow's variance: the bank's forecasts, their scores and the switch."""
