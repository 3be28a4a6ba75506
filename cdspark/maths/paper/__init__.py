"""The method of Mark Tygert, "Cumulative deviation of a subpopulation from the full population".

"The paper" always means this one. Its equations are here, in their weighted forms:

    (7)             the edges of the bins                   steps.midpoints
    (26), (33)      a bin's mean and variance               steps.moments_of
    (25), (27)      the cumulative differences              steps.step_terms, against_bins
    (44), (45)      the same against predictions            against_predictions
    (12), (13)      Kolmogorov-Smirnov's and Kuiper's       statistics
    (31), (32)      σ                                       steps.step_terms, statistics
    (34) to (40)    reliability diagrams                    reliability
    section 3.1     the synthetic examples                  synthetic
    section 3.4     several covariates                      hilbert

All follow from `sums` of powers of the weights and responses. Those give each step its `terms`, and
`legs` adds the terms up along the curve.
"""
