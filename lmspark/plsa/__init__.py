"""Tempered PLSA with a split vocabulary (Kuriyama, Suzuki, Ito and Makino)."""
