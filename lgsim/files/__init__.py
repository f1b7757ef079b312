"""The one text reader and the one table reader behind every file that a person may have saved."""
