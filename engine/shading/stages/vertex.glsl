// What the vertex stage reads. With TILE it draws a mesh into the impostors' atlas; with IMPOSTOR, a tile's quad.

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
flat out int e3_instance = 0;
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
#if PASS
flat out int e3_instance = int(e3_fetch_extra(e3_first_instance + gl_InstanceID / int(e3_spread.z)).x);
#elif TWO_PASSES
flat out int e3_instance = e3_first_instance + gl_InstanceID / 2;
flat out float e3_drawn_side = float(gl_InstanceID % 2) * 2.0 - 1.0;
#else
flat out int e3_instance = e3_first_instance + gl_InstanceID;
#endif
ivec2 e3_at = e3_record(e3_instance, 4);
vec4 e3_x_material = texelFetch(e3_instances, e3_at, 0);
vec4 e3_y_handedness = texelFetch(e3_instances, e3_at + ivec2(1, 0), 0);
vec4 e3_z_share = texelFetch(e3_instances, e3_at + ivec2(2, 0), 0);
vec4 e3_origin_tile = texelFetch(e3_instances, e3_at + ivec2(3, 0), 0);

vec4 e3_material(int texel) {
#if OTHER_MATERIAL
    return texelFetch(e3_materials, e3_record(int(e3_pass[2].x), 3) + ivec2(texel, 0), 0);
#else
    return texelFetch(e3_materials, e3_record(int(e3_x_material.w), 3) + ivec2(texel, 0), 0);
#endif
}
#endif

vec4 e3_extra = e3_fetch_extra(e3_instance);
flat out float e3_entity = e3_extra.z;
// A billboard's radius; or negated, the error of a level of detail, in perspective at a distance of one.
flat out float e3_leeway = e3_extra.w;
// A style is its fog's colour and density; where that starts, and three switches; its number of planes; and those.
flat out int e3_style = int(e3_extra.y);
flat out vec4 e3_fog = e3_fetch_extra(e3_style);
flat out vec4 e3_switches = e3_fetch_extra(e3_style + 1);
flat out int e3_planes = int(e3_fetch_extra(e3_style + 2).x);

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
