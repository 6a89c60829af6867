"""The SINR without a reference. Distance to the nearest point saturates at low SINR, so a mixture is fitted.

`rotation` turns each output's constellation square. `mixture` fits one of the `formats` to histograms of
I and Q, and `recognition` picks among those fits, for all modes or for each. `shape` refuses symbols that
spin, or that are of no known format. `soft` makes a stand-in for the reference, and `sinr` runs it all.
"""
