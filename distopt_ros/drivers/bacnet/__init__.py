"""BACnet/IP for on/off loads."""
