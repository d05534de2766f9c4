"""The least load that a state of a DC network must shed, and at which buses."""
