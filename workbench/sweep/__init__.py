"""Many seeded runs over a grid of settings: the plan, its execution, its summary, and tuning."""
