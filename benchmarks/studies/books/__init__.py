"""How well the VaR of books holds: the tables of docs/explanation/book-risk.md."""
