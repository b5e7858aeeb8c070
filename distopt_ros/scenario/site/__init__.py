"""The keys of a site: its calendar, offer, cars, circuits and meters."""
