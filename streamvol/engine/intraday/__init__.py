"""A symbol during the day. `processor` takes its ticks, and gives nowcasts and finished days.

A symbol's learnt `pattern`, and the `running_day` that forecasts by it, never feed back into the
daily forecasts.
"""
