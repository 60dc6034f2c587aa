"""What fitting returns to users."""
