"""Reading tables as people bring them. `preparing.prepare` is the entrance for every command."""
