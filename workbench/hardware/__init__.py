"""Imperfect robots, simulated."""
