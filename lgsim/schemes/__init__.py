"""Coded modulation schemes behind one interface, and what is done with any of them: measuring
rates, designing codes, and simulating the link."""
