"""Links to harden."""

from distopt_ros.design.protection.attacks import Threat
from distopt_ros.design.protection.design import best_protection, preventive_protection, worst_case
