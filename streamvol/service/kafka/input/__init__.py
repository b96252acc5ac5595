"""From the input topics to one ordered stream of messages for each partition's engine."""
