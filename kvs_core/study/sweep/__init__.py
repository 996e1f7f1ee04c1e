"""Sweeps: one papermill run per setting, then one table."""
