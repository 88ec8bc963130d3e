"""The paper's experiments: what to run, the published figures, and the report."""
