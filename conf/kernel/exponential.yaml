# On coordinates: exponential in distance times exponential in time.
name: exponential
