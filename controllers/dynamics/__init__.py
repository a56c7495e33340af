"""What a robot is to its law: a single or a double integrator, or a unicycle."""
