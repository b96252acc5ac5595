"""A model's system of equations, and the code that is generated from it."""
