"""A simulated link with known truth. It shares only `theory` with the estimators.

`settings` describes it, and `fibre` draws its response and noise. `link` sends symbols from the `transceiver`
through that and one of the `equalizers`, and `series` repeats it over time or distance.
"""
