"""A small stand-in for the 2.x interface of rps, which the package index does not have."""
