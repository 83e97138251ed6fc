"""Self-contained HTML pages. Their charts are inline SVG, so names remain text."""
