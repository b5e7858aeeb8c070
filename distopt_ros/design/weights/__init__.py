"""Edge weights."""

from distopt_ros.design.weights.design import WeightDesign, design_weights
