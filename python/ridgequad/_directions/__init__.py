"""Finding one direction or several, from runs or by probing the model."""
