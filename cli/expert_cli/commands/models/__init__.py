"""`expert models` and its subcommands."""
