"""How H is applied: boundaries, transforms, planes and gaps."""
