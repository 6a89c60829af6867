"""Pictures, drawn without pyplot, so that they need no display.

`snapshot` draws one dump or measured channel, `sweep` records against a label, and `history` links over time.
`common` has the colours and the saving.
"""
