"""What is refused, and what the user is told to check. `order` lists them all."""
