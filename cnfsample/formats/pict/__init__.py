"""The model files of PICT, the tool for pairwise testing."""
