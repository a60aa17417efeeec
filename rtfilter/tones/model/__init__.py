"""The values that every step, the reports and the app share."""
