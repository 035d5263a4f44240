"""What can be typed at the prompt: the command table, dispatch, help and completion."""

from regtui.commands import groups as groups  # importing the groups fills the table
