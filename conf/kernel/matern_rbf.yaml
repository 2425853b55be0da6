# Graph Matérn times RBF in time.
name: matern_rbf
nu: ${oc.select:dataset.presets.matern_rbf.nu,1.5}
kappa: ${oc.select:dataset.presets.matern_rbf.kappa,null}
