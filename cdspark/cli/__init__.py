"""The command line and the nightly configuration file."""
