"""Study files and tables in; JSON, CSV and xlsx out."""
