# Stochastic heat equation kernel (Nikitin et al. 2022).
name: shek
nu: ${oc.select:dataset.presets.shek.nu,0.5}
kappa: 1.0
origin: ${oc.select:dataset.presets.shek.origin,null}
