"""The functions behind the commands, which `sdmmon` exports.

`options` turns keywords, over those of a `config` file, into the pipeline's `Recipe`. `estimation`,
`inversion`, `profiles`, `plotting` and `monitoring` then join the pipeline to the monitor and the reports.
"""
