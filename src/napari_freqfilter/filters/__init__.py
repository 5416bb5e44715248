"""What H is: the frequency grid, units, the algebra and the filter families."""
