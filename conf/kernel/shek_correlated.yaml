# Heat equation whose forcing is shared between neighbours. The default.
name: shek_correlated
nu: 2.0
