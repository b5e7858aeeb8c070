"""The distopt command, one file per subcommand."""
