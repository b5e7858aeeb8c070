"""One module a command, with `configure(parser)` and `execute(args) -> exit status`."""
