"""Where the robots are, and how they answer their commands, from sensors that may fail."""
