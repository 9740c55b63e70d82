"""Beam policies, orientation compensation, multi-connectivity and airtime."""
