"""N-gram models. The stages of estimation: windows, levels, smoothing, estimate, sections."""
