uniform mat4 clip_from_scene;

in vec3 position;  // relative to the eye
in vec4 color;

out vec4 shown;

void main() {
    // A little nearer, so that a box's edges show on the box itself.
    gl_Position = clip_from_scene * vec4(position, 1.0);
    gl_Position.z -= 1e-5 * gl_Position.w;
    shown = vec4(color.rgb * color.a, color.a);
}
