"""What is stored of a book, and the keys of its records."""
