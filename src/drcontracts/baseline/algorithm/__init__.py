"""A rule's arithmetic, its use on a calendar, and the solves."""
