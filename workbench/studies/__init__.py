"""What lies behind `sweep`, `load_runs` and `compare`, and behind the commands that call them."""
