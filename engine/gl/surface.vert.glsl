#if IMPOSTOR
const vec4 in_normal = vec4(1.0), in_color = vec4(1.0);
#else
layout(location = 0) in vec3 in_position;
layout(location = 1) in vec4 in_normal;  // zero where the mesh has none; w is then 0 for lines and points
layout(location = 2) in vec2 in_uv;
layout(location = 3) in vec4 in_color;
#endif

// OpenGL 3.3 has no base instance, so instances are fetched from a texture.
uniform sampler2D instances;
uniform sampler2D materials;
uniform int first_instance;

out vec3 position;
out vec3 local_position;
out vec3 normal;
out vec2 uv;
centroid out vec4 color;
flat out int scope;
flat out vec4 emissive_cutoff;
flat out vec4 metallic_roughness_instance_solid;
#if TWO_PASSES
flat out int draws_front;
#endif
#if DETAILED
flat out float share;
#endif
#if IMPOSTOR
flat out mat3 world_from_normal;
flat out vec2 tile_corner;
flat out vec3 tile_back;  // from the quad to the near side of the sphere
#endif

ivec2 record(int index, int texels) {
    return ivec2(index % RECORDS_A_ROW * texels, index / RECORDS_A_ROW);
}

// The cofactor matrix needs no inverse, so it also serves where a scale is zero.
mat3 cofactors(mat3 axes) {
    vec3 x = axes[0], y = axes[1], z = axes[2];
    vec3 reach = max(abs(x), max(abs(y), abs(z)));
    float scale = 1.0 / max(max(reach.x, reach.y), max(reach.z, 1e-30));
    x *= scale, y *= scale, z *= scale;
    return mat3(cross(y, z), cross(z, x), cross(x, y));
}

void main() {
#if TWO_PASSES
    int instance = first_instance + gl_InstanceID / 2;
    draws_front = gl_InstanceID % 2;
#else
    int instance = first_instance + gl_InstanceID;
#endif
    ivec2 at = record(instance, 4);
    vec4 x_material = texelFetch(instances, at, 0);
    vec4 y_handedness = texelFetch(instances, at + ivec2(1, 0), 0);
    vec4 z_share = texelFetch(instances, at + ivec2(2, 0), 0);
    vec4 origin_tile = texelFetch(instances, at + ivec2(3, 0), 0);
    mat3 axes = mat3(x_material.xyz, y_handedness.xyz, z_share.xyz);

    float handedness = sign(y_handedness.w);
    scope = int(abs(y_handedness.w)) - 1;

    at = record(int(x_material.w), 3);
    color = texelFetch(materials, at, 0) * in_color;
    emissive_cutoff = texelFetch(materials, at + ivec2(1, 0), 0);
    metallic_roughness_instance_solid = vec4(texelFetch(materials, at + ivec2(2, 0), 0).xy, instance, in_normal.w);

#if IMPOSTOR
    int bins = BINS_A_SIDE * BINS_A_SIDE, code = max(int(origin_tile.w) - 1, 0);
    tile_corner = vec2(code / bins % ATLAS_TILES_A_SIDE, code / bins / ATLAS_TILES_A_SIDE);
    uv = vec2(gl_VertexID & 1, gl_VertexID >> 1);
    local_position = sphere.xyz + axes_of_bin(code % bins) * vec3(uv * 2.0 - 1.0, 0.0) * sphere.w;
    tile_back = axes * axes_of_bin(code % bins)[2] * sphere.w;
    world_from_normal = cofactors(axes) * handedness;
    normal = vec3(0.0);
#else
    uv = in_uv;
    local_position = in_position;
    normal = cofactors(axes) * in_normal.xyz;
    normal *= inversesqrt(max(dot(normal, normal), 1e-36)) * handedness;
#endif
    position = axes * local_position + origin_tile.xyz;
    gl_PointSize = 2.0;
#if BACKGROUND
    gl_Position = clip_from_background * vec4(position, 1.0);
    gl_ClipDistance[0] = 1.0;
#else
    gl_Position = clip_from_scene * vec4(position, 1.0);
    gl_ClipDistance[0] = 1.0 + dot(position, camera_back) * inverse_far;
#endif
#if DETAILED
    share = z_share.w;
    // An instance that has a tile is drawn as an impostor, and one that has none yet as a mesh.
    if ((origin_tile.w > 0.0) != bool(IMPOSTOR)) gl_Position = vec4(2.0, 2.0, 2.0, 1.0);
#endif
}
