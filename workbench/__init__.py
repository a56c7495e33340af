"""What stays on the desk: the `rendezvous` command and the models behind it."""
