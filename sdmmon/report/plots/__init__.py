"""Pictures, drawn without pyplot, so that they need no display.

`snapshot` draws one dump or measured channel, `sweep` records against a label, and `history` links over time.
`response` draws impulse responses and the coupling matrix, `fleet` trends, and `predictions` a planned
sweep. `common` has the style and the saving.
"""
