"""Running our circuits on other projects' devices."""
