"""What can be said of the loop without running it: its cost and its stability margins."""
