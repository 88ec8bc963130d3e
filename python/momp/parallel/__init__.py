"""Campaigns: tasks run side by side, results in order, and outputs that a later run resumes."""
