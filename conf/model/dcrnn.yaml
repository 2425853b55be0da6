# A diffusion-convolutional recurrent network (Li et al. 2018).
name: dcrnn
lags: 8
