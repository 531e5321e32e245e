"""Many nights: gathering them, their diary, and whether two kinds of night differ."""
