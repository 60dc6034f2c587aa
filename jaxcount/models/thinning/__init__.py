"""INAR and BINAR dynamics: each past count is thinned, and an innovation is added."""
