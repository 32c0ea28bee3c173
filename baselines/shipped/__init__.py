"""These programs make the policies, values and figures that ship inside the package."""
