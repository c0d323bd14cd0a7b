// The vertex stage. With TILE it draws a mesh into the impostors' atlas, and with IMPOSTOR a quad that shows a tile.

#if IMPOSTOR
const vec4 e3_in_normal = vec4(1.0);
const vec4 e3_in_color = vec4(1.0);
#else
layout(location = 0) in vec3 e3_in_position;
layout(location = 1) in vec4 e3_in_normal;  // zero where the mesh has none; w is then 0 for lines and points
layout(location = 2) in vec2 e3_in_uv;
layout(location = 3) in vec4 e3_in_color;
layout(location = 4) in vec4 e3_in_tangent;  // zero where the mesh has none
layout(location = 5) in vec2 e3_in_second_uv;
#endif

#if TILE
// A tile holds what the mesh and its textures give. A material's factors and the lights are applied when it is drawn.
uniform int e3_bin;
int e3_instance = 0;
vec4 e3_x_material = vec4(1.0, 0.0, 0.0, 0.0);
vec4 e3_y_handedness = vec4(0.0, 1.0, 0.0, 1.0);
vec4 e3_z_share = vec4(0.0, 0.0, 1.0, 0.0);
vec4 e3_origin_tile = vec4(-e3_sphere.xyz, 0.0);

vec4 e3_material(int texel) {
    return vec4(1.0);
}
#else
// OpenGL 3.3 has no base instance, so instances are fetched from a texture.
uniform sampler2D e3_instances;
uniform sampler2D e3_materials;
uniform int e3_first_instance;
#if TWO_PASSES
int e3_instance = e3_first_instance + gl_InstanceID / 2;
flat out int e3_draws_front = gl_InstanceID % 2;
#else
int e3_instance = e3_first_instance + gl_InstanceID;
#endif
ivec2 e3_at = e3_record(e3_instance, 4);
vec4 e3_x_material = texelFetch(e3_instances, e3_at, 0);
vec4 e3_y_handedness = texelFetch(e3_instances, e3_at + ivec2(1, 0), 0);
vec4 e3_z_share = texelFetch(e3_instances, e3_at + ivec2(2, 0), 0);
vec4 e3_origin_tile = texelFetch(e3_instances, e3_at + ivec2(3, 0), 0);

vec4 e3_material(int texel) {
    return texelFetch(e3_materials, e3_record(int(e3_x_material.w), 3) + ivec2(texel, 0), 0);
}
#endif

float e3_largest_item(mat3 axes) {
    vec3 reach = max(abs(axes[0]), max(abs(axes[1]), abs(axes[2])));
    return max(max(reach.x, reach.y), max(reach.z, 1e-30));
}

// The cofactor matrix needs no inverse, so it also serves where a scale is zero.
mat3 e3_cofactors(mat3 axes) {
    axes /= e3_largest_item(axes);
    return mat3(cross(axes[1], axes[2]), cross(axes[2], axes[0]), cross(axes[0], axes[1]));
}

mat3 e3_inverse_transpose(mat3 axes, float handedness) {
    mat3 cofactors = e3_cofactors(axes);
    float volume = abs(dot(cofactors[0], axes[0]));
    return cofactors * (handedness / (volume > 1e-12 * e3_largest_item(axes) ? volume : 1.0));
}

vec3 e3_unit_or_zero(vec3 vector) {
    return vector * inversesqrt(max(dot(vector, vector), 1e-36));
}

flat out mat3 e3_world_from_object = mat3(e3_x_material.xyz, e3_y_handedness.xyz, e3_z_share.xyz);
flat out mat3 e3_world_from_object_normal = e3_inverse_transpose(e3_world_from_object, sign(e3_y_handedness.w));
flat out vec3 e3_origin = e3_origin_tile.xyz;
flat out int e3_scope = int(abs(e3_y_handedness.w)) - 1;
// Of the pixels that go to the next level; negated on that level itself.
flat out float e3_share = e3_z_share.w;

vec4 e3_material_color = e3_material(0);
vec4 e3_material_rest = e3_material(2);
centroid out vec4 e3_vertex_color = e3_in_color;
centroid out vec4 e3_base_color = vec4(e3_material_color.rgb, 1.0) * e3_in_color;
flat out vec4 e3_emissive_cutoff = e3_material(1);
// Metallic, roughness, alpha, and whether there is a surface to light.
flat out vec4 e3_factors = vec4(e3_material_rest.xy, e3_material_color.a, e3_in_normal.w);
flat out int e3_first_value = int(e3_material_rest.z);
flat out int e3_listed = e3_instance;

#if IMPOSTOR
int e3_tile = max(int(e3_origin_tile.w) - 1, 0) / (BINS_A_SIDE * BINS_A_SIDE);
mat3 e3_tile_axes = e3_axes_of_bin(max(int(e3_origin_tile.w) - 1, 0) % (BINS_A_SIDE * BINS_A_SIDE));
flat out vec2 e3_tile_corner = vec2(e3_tile % ATLAS_TILES_A_SIDE, e3_tile / ATLAS_TILES_A_SIDE);
// From the quad to the near side of the sphere.
flat out vec3 e3_tile_back = e3_world_from_object * e3_tile_axes[2] * e3_sphere.w;
out vec2 e3_uv = vec2(gl_VertexID & 1, gl_VertexID >> 1);
out vec3 e3_object_position = e3_sphere.xyz + e3_tile_axes * vec3(e3_uv * 2.0 - 1.0, 0.0) * e3_sphere.w;
#else
out vec2 e3_uv = e3_in_uv;
out vec2 e3_second_uv = e3_in_second_uv;
out vec3 e3_object_position = e3_in_position;
out vec3 e3_vertex_object_normal = e3_in_normal.xyz;
out vec4 e3_vertex_tangent = e3_in_tangent;
out vec3 e3_vertex_normal =
    e3_unit_or_zero(e3_cofactors(e3_world_from_object) * e3_vertex_object_normal) * sign(e3_y_handedness.w);
#endif
out vec3 e3_vertex_position = e3_world_from_object * e3_object_position + e3_origin;

void e3_place() {
    gl_PointSize = 2.0;
#if TILE
    gl_Position = vec4(e3_vertex_position / e3_sphere.w * e3_axes_of_bin(e3_bin) * vec3(1.0, 1.0, -1.0), 1.0);
    gl_ClipDistance[0] = 1.0;
#elif BACKGROUND
    gl_Position = e3_clip_from_background * vec4(e3_vertex_position, 1.0);
    gl_ClipDistance[0] = 1.0;
#else
    gl_Position = e3_clip_from_scene * vec4(e3_vertex_position, 1.0);
    gl_ClipDistance[0] = 1.0 + dot(e3_vertex_position, e3_camera_back) * e3_inverse_far;
#endif
#if IMPOSTOR
    // An instance that has no tile yet is drawn as a mesh.
    if (e3_origin_tile.w <= 0.0) gl_Position = vec4(2.0, 2.0, 2.0, 1.0);
#elif DETAILED
    // An instance that has a tile is drawn as an impostor.
    if (e3_origin_tile.w > 0.0) gl_Position = vec4(2.0, 2.0, 2.0, 1.0);
#endif
}
