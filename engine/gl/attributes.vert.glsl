// Never run. moderngl builds a vertex array from a program, and this one has every attribute at its fixed place.
layout(location = 0) in vec3 in_position;
layout(location = 1) in vec4 in_normal;
layout(location = 2) in vec2 in_uv;
layout(location = 3) in vec4 in_color;
layout(location = 4) in vec4 in_tangent;
layout(location = 5) in vec2 in_second_uv;
layout(location = 6) in vec4 in_joints;
layout(location = 7) in vec4 in_more_joints;
layout(location = 8) in vec4 in_weights;
layout(location = 9) in vec4 in_more_weights;

out vec4 sum;

void main() {
    sum = vec4(in_position, 1.0) + in_normal + in_uv.xyxy + in_color + in_tangent + in_second_uv.xyxy;
    gl_Position = sum += in_joints + in_more_joints + in_weights + in_more_weights;
}
