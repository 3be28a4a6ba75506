"""Reading tables as people bring them. `prepare.prepare` is the one entrance for every command."""
