"""The dock widgets: controls and plots, no maths."""
