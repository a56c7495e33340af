"""Planning, running and storing many seeded runs."""
