"""MATPOWER case files. They are programs, and are never run."""
