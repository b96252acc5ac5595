"""kafka-python's clients as we use them: logins, patches, and plain readers and writers."""
