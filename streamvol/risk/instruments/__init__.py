"""Kinds of position. Nothing outside these files knows how a position depends on its factors."""
