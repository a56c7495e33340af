"""From records and sweeps to figures, LaTeX, pages and videos."""
