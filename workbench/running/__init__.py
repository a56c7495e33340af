"""Running a script as it is: in this process for `run`, and in one of its own for a sweep."""
