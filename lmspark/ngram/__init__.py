"""N-gram models. The stages of estimation, in order: windows, levels, smoothing, estimate, sections."""
