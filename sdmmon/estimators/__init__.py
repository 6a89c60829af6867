"""A `Measurement` in, a `Finding` out: the SNR and σ_mdg, with their intervals and warnings. No files here.

Start at `paper`, the paper's own method. `table/` refines it for real receivers. `direct/` needs no model of
the coupling, `aided` no converged equalizer, and `earlier` has two older methods. `methods` lists them all.
`noise` settles where the noise enters, and `uncertainty/` how far an answer can be trusted.
"""
