# On coordinates: the link of space and time varies by place (Wang et al. 2020, SPM:NM).
name: spm_nm
split_axes: false
