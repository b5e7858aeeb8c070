"""The public path of `links.rules`."""

from distopt_ros.design.links.rules import LinkRules
