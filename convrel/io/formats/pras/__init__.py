"""The HDF5 format of NREL's Probabilistic Resource Adequacy Suite (PRAS)."""
