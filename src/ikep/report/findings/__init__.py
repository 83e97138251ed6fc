"""The questions that the pages answer in words."""
