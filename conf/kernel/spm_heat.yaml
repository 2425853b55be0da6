# On coordinates: a mixture spread by the heat equation (Wang et al. 2020, corrected).
name: spm_heat
