"""What a book holds: the one validator for messages, files and frames, and their history."""
