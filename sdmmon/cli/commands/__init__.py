"""A file per command, with its `command` and its `EXAMPLES`.

A new one is listed in `main.COMMANDS`, and its options in `api.command_options`.
"""
