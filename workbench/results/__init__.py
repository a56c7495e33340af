"""Runs as tables, their statistics and comparisons, and the folder that results go to."""
