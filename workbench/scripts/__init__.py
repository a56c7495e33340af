"""Users' scripts: the one launcher, and what keeps a script from changing its user's files."""
