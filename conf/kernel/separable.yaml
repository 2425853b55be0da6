# Any graph kernel (kernel.spatial) times any kernel in time (kernel.temporal).
name: separable
spatial: matern
temporal: matern32
