"""Checked input, and the additive statistics that every model is fitted from."""
