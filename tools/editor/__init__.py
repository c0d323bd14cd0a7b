"""The shade-tree editor. Only `widgets/` needs imgui-bundle and a screen."""
