"""What an experiment script needs on the testbed."""
