"""A simulated link with known truth. It shares only `theory` with the estimators.

`settings` describes it. `channel` draws the fibre, and `path` adds pulses and noise. `link` sends `signals`
through the `transceiver` and one of the `equalizers`, and `series` repeats that over time.
"""
