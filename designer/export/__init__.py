"""A result's controller as arrays, C code or an FMU, and the check of what is exported in the loop."""
