"""Models whose conditional mean follows a recursion in past counts and means."""
