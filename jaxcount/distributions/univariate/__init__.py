"""Laws of one count."""
