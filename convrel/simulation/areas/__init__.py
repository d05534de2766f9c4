"""The samplers for areas that help each other, and for load points."""
