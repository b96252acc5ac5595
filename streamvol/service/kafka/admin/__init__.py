"""Creating and checking the topics, and reading the state from outside the group."""
