// Where a vertex goes.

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
#if DEFORMED
out vec3 e3_object_position = vec4(e3_morphed[0], 1.0) * e3_skin;
out vec3 e3_vertex_object_normal = e3_unit_or_zero(e3_cofactors(e3_skin_axes) * e3_morphed[1]) * e3_skin_sign;
out vec4 e3_vertex_tangent = vec4(e3_unit_or_zero(e3_skin_axes * e3_in_tangent.xyz), e3_in_tangent.w * e3_skin_sign);
#else
out vec3 e3_object_position = e3_in_position;
out vec3 e3_vertex_object_normal = e3_in_normal.xyz;
out vec4 e3_vertex_tangent = e3_in_tangent;
#endif
out vec3 e3_vertex_normal =
    e3_unit_or_zero(e3_cofactors(e3_world_from_object) * e3_vertex_object_normal) * sign(e3_y_handedness.w);
#endif
out vec3 e3_vertex_position = e3_world_from_object * e3_object_position + e3_origin;
centroid out vec3 e3_centroid = e3_vertex_position;

#if PASS
// Towards the eye along its own ray, so that only its depth changes; and each copy but the first to a place on a ring.
vec4 e3_place_in_pass() {
    float bias = e3_spread.w * e3_pixel;
    vec3 nearer = e3_orthographic > 0.0 ? e3_camera_back * bias : -e3_vertex_position * min(bias, 0.5);
    vec4 clip = e3_clip_from_scene * vec4(e3_vertex_position, 1.0);
    vec4 biased = e3_clip_from_scene * vec4(e3_vertex_position + nearer, 1.0);
    clip.z = e3_orthographic > 0.0 ? biased.z : biased.z / (1.0 - min(bias, 0.5));
    int copy = gl_InstanceID % int(e3_spread.z);
    float angle = 6.2831853 * float(copy) / max(e3_spread.z - 1.0, 1.0);
    if (copy > 0) clip.xy += vec2(cos(angle), sin(angle)) * e3_spread.xy * clip.w;
    return clip;
}
#endif

float e3_inside_of(int plane) {
    return plane < e3_planes ? dot(e3_fetch_extra(e3_style + 3 + plane), vec4(e3_vertex_position, 1.0)) : 1.0;
}

void e3_place() {
    const vec4 NOWHERE = vec4(2.0, 2.0, 2.0, 1.0);
    gl_PointSize = 2.0;
#if TILE
    gl_Position = vec4(e3_vertex_position / e3_sphere.w * e3_axes_of_bin(e3_bin) * vec3(1.0, 1.0, -1.0), 1.0);
    gl_ClipDistance[0] = 1.0;
#elif BACKGROUND
    gl_Position = e3_clip_from_background * vec4(e3_vertex_position, 1.0);
    gl_ClipDistance[0] = 1.0;
#else
#if PASS
    gl_Position = e3_place_in_pass();
#else
    gl_Position = e3_clip_from_scene * vec4(e3_vertex_position, 1.0);
#endif
    gl_ClipDistance[0] = 1.0 + dot(e3_vertex_position, e3_camera_back) * e3_inverse_far;
#endif
#if VIEW_CLIPPED || CLIPPED
    gl_ClipDistance[1] = 1.0;
#endif
#if VIEW_CLIPPED
#if !BACKGROUND
    gl_ClipDistance[1] = dot(e3_view_plane, vec4(e3_vertex_position, 1.0));
#endif
#endif
#if CLIPPED
    gl_ClipDistance[2] = e3_inside_of(0);
    gl_ClipDistance[3] = e3_inside_of(1);
    gl_ClipDistance[4] = e3_inside_of(2);
    gl_ClipDistance[5] = e3_inside_of(3);
    gl_ClipDistance[6] = e3_inside_of(4);
    gl_ClipDistance[7] = e3_inside_of(5);
#endif
#if SOME_UNSHOWN
    if (e3_switches.y == 0.0) gl_Position = NOWHERE;
#endif
#if IMPOSTOR
    // An instance that has no tile yet is drawn as a mesh.
    if (e3_origin_tile.w <= 0.0) gl_Position = NOWHERE;
#elif DETAILED
    // An instance that has a tile is drawn as an impostor.
    if (e3_origin_tile.w > 0.0) gl_Position = NOWHERE;
#endif
}
