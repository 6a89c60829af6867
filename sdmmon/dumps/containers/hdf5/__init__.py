"""HDF5, which netCDF-4, MATLAB v7.3 and Octave build on.

`tree` walks the groups, and `arrays` makes a Variable of each dataset and attribute. `links` keeps both
inside the file, `dimensions` tells what netCDF's axes are, and `heaps` stops damage that would hang h5py.
"""
