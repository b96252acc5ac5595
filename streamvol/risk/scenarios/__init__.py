"""Tables of the moves that risk factors might make. None depends on what a book holds."""
