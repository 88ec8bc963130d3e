"""Scenes, scores, campaigns and plots."""
