"""The risk factors that books hold, day by day, on their way from the symbols' engines."""
