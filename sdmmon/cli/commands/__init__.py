"""A file per command, with its `command` and its `EXAMPLES`. A new one is also listed in `main.COMMANDS`."""
