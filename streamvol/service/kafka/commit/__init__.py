"""Writing events and state in one transaction, and reading the state back."""
