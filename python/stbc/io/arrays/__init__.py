"""Files of matrices: bases and measured channels."""
