"""From a script to the folder that the portal takes, and the checks on the way."""
