"""Results for people: tables, progress, plots and exports."""
