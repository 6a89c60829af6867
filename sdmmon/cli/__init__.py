"""The command line: it parses, calls the public API, and prints.

`main` loads the one file in `commands/` that is asked for. `options` makes its flags and help from the
declared options, and applies --config. `inputs` reads the arguments that name files or list numbers, and
`console` gives messages, progress and exit codes.
"""
