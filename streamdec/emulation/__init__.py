"""Stand-ins for a radio: channel models, and an emulated link to a real daemon."""
