"""Training reports: static HTML with SVG charts."""
