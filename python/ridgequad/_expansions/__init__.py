"""Designs and series with their errors. The `joint_` modules serve several directions together."""
