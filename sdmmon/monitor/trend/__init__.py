"""Links over time: which is degrading, why, since when, and how much margin is left.

`inputs` turns dumps, records and plain tables into the columns of a `Log`, which `logs` sorts by link and
time. For each link, `changes` finds a figure's lasting changes, `levels` takes them through the model, and
`diagnosis` makes the record.
"""
