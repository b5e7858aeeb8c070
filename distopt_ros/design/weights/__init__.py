"""Edge weights."""

from distopt_ros.design.weights.design import WeightDesign, design_weights

__all__ = ["WeightDesign", "design_weights"]
