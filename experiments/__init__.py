"""One flat script per experiment."""
