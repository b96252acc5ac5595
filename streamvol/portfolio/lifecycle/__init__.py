"""When a book's day is due, when it is revised, and which alerts it raises."""
