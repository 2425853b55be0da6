# SHEK plus a season that neighbours share (kernel.period).
name: shek_seasonal
nu: 0.5
