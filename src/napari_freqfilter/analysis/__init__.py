"""What an image holds: its spectrum, its power by radius, its peaks."""
