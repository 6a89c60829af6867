"""netCDF: the `classic` format, and the `conventions` for missing values, packing and text.

The conventions hold for netCDF-4 too, which is read as HDF5. `time_units` turns counts into dates.
"""
