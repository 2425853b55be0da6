# On coordinates: paciorek and gamma_mixture in one (Wang et al. 2020, SPM:NC).
name: spm_nc
mixing: gamma
split_axes: false
