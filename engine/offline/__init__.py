"""The back ends that write files: POV-Ray, Radiance, RenderMan and glTF."""
