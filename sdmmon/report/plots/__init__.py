"""Pictures, drawn without pyplot, so that they need no display.

`dump`, `channel`, `sweep` and `history` each make one figure. The first two share `panels`, and `common` has
the colours and the saving.
"""
