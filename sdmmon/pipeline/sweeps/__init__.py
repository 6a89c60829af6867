"""Many captures together.

`labels` gives each record the user's own values, such as a distance. `pooling` averages the captures that
share them, and `independence` tells how far that narrows the interval. `sweep` orders records against a
label, and `accumulation` fits the MDG per span to them.
"""
