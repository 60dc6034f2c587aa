"""Text, tables and figures, whatever they show."""
