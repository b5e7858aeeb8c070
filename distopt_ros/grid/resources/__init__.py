"""A class for each kind of resource. `DEVICE_TYPES` says which one a type of device is."""
