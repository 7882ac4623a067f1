"""The paper's section V: its figures as numbers, and its claims put to the test."""
