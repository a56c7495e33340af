"""Results as numbers and text: statistics, names and units, and the folder that they go to."""
