"""Every stored format, and what it takes to open the files of earlier releases."""
