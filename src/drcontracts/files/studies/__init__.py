"""Study files, read into problems and written back."""
