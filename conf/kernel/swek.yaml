# Stochastic wave equation kernel (Nikitin et al. 2022, corrected).
name: swek
nu: 2.5
kappa: 10.0
origin: ${oc.select:dataset.presets.swek.origin,null}
