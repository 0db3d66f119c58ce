"""The findings, tables and pages of the planner's studies."""
