"""The public path of `links.design`."""

from distopt_ros.design.links.design import EdgeDesign, design_edges
