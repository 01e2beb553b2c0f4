"""Prony series from relaxation curves, from creep, and from storage and loss moduli."""
