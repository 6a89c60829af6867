"""The functions behind the commands, which `sdmmon` exports.

`options` turns keywords, over those of a `config` file, into the pipeline's `Recipe`. `command_options` has
the file's other keys. `estimation`, `inversion`, `plotting` and `monitoring` join the pipeline to the monitor
and the reports.
"""
