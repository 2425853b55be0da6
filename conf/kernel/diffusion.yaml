# Static: the diffusion kernel, Matérn's limit for large ν.
name: diffusion
