"""The script that an engineer would write from the paper, on in-band bins: baseline.py TABLE.npz FOLDER"""

import sys
from pathlib import Path

import numpy as np


def paper_recipe(dump, table):
    """(SNR, σ_mdg) at the table node nearest to the mean SINR and the eigenvalues' dB spread."""
    response = np.fft.fft(dump["taps"]).transpose(2, 0, 1)
    in_band = np.abs(np.fft.fftfreq(len(response), 1 / dump["sps"])) <= (1 - dump["rolloff"]) / 2
    inverse = np.linalg.inv(response[in_band])
    eigenvalues = np.linalg.eigvals(inverse @ inverse.conj().transpose(0, 2, 1)).real
    sigma_mmse_db = np.std(10 * np.log10(eigenvalues), ddof=1)
    if "symbols" in dump:
        y, x = dump["symbols"], dump["reference"]
        sent_power = np.mean(np.abs(x) ** 2, axis=0)
        gain = np.mean(y * x.conj(), axis=0, dtype=complex).astype(y.dtype) / sent_power
        sinr_db = 10 * np.log10(np.mean(sent_power / np.mean(np.abs(y / gain - x) ** 2, axis=0)))
    else:
        sinr_db = dump["sinr_db"]
    distance = (table["sinr_db"] - sinr_db) ** 2 + (table["sigma_mmse_db"] - sigma_mmse_db) ** 2
    row, column = np.unravel_index(distance.argmin(), distance.shape)
    return table["snr_db"][row], table["sigma_mdg_db"][column]


def snapshots(dump):
    if dump["taps"].ndim == 3:
        return [dump]
    return (dump | {"taps": w, "sinr_db": s} for w, s in zip(dump["taps"], dump["sinr_db"], strict=True))


if __name__ == "__main__":
    nodes = dict(np.load(sys.argv[1]))
    for path in sorted(Path(sys.argv[2]).iterdir()):
        for snapshot in snapshots(dict(np.load(path))):
            print(path, *paper_recipe(snapshot, nodes))
