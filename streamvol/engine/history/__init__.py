"""A symbol's trading days: which enter, how they are kept, and which are in doubt."""
