"""What passes between Spark and Python, and between stages. A module owns each format."""
