"""Positions as brokers, custodians and funds export them, to the messages of their books."""
