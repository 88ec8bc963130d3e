"""The `momp` command, one file for each subcommand."""
