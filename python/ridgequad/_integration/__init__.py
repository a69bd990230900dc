"""`integrate`: rising orders, pieces and Sobol points, each with its model of error."""
