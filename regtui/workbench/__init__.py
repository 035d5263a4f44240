"""The Textual screen: the app, one file a pane, and one stylesheet."""
