"""The HTTP service: routes, journal, monitoring and the web console."""
