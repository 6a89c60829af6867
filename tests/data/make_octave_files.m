% Writes the octave-* files in this folder: octave make_octave_files.m
taps = reshape((1:12) + 1i * (12:-1:1), 2, 2, 3) / 4;
rx.sps = 2;
rx.info.modulation = "16qam";
rx.fixed = int16([1 -2 3; 4 5 -6]);
rx.empty = [];
cells = {[1 2 3] * 1i, [4 5 6] * 1i; [7 8 9] * 1i, [10 11 12] * 1i};
series = struct("sinr_db", {10, 11, 12});
small = single([1 + 2i, 3; 4, 5 - 6i]);
names = {"taps", "rx", "cells", "series", "small"};
save_header_format_string("# Created by Octave");
save("-text", "octave-text.mat", names{:});
save("-hdf5", "octave-hdf5.mat", names{1:4});  % Octave 7 cannot write complex singles to HDF5
save("-v6", "octave-v6.mat", names{:});
save("-v7", "octave-v7.mat", names{:});
