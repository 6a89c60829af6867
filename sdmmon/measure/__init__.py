"""What can be measured on a dump: the equalizer's spectrum, the SINR, and signs of health."""
