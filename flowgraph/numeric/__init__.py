"""Numbers: kernels, subtraction-free solves, inversion, renewal equations and simulation."""
