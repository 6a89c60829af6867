"""The command line: it parses, calls the public API, and prints.

`main` loads the one file in `commands/` that is asked for, and `failures` turns what it raises into a message
and an exit code. `options` declares what several commands share, and applies --config. `paths`, `name_lists`
and `number_lists` read arguments; `console` and `help` write to the terminal.
"""
