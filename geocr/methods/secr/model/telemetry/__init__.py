"""Collars: fixes that inform sigma and the centres, beside the captures."""
