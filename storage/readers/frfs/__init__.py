"""Averaged FRFs and their coherence, as files hold them."""
