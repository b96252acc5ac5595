"""What the tables of a file of positions hold: their columns, their titles and their cells."""
