"""The editor's window and panels, on Dear ImGui."""
