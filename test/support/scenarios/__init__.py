"""Sites for the simulator: small ones, and seeded random ones."""
