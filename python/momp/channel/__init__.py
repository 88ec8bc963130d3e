"""Rooms, rays, and what an access point receives through them."""
