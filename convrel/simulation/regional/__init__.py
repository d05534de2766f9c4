"""The samplers for a case with places: areas, load points or a network."""
