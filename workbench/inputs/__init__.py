"""A user's files: text to cells, cells to tables, and tables to a graph and a start."""
