# A sum of graph kernels, as fast as its terms: kernel.terms=[shek,matern_rbf]
name: sum
terms: [shek, separable]
