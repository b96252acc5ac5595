"""The consumer group: which worker holds each partition, and which partition each symbol."""
