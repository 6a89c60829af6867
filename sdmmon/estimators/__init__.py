"""From a measurement to SNR and σ_mdg: the table, the methods, intervals and doubts."""
