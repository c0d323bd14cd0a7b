// What the fragment stage works out about the point that it shades.

#if IMPOSTOR
uniform sampler2D e3_tile_colors;
uniform sampler2D e3_tile_glows;
uniform sampler2D e3_tile_slopes;
uniform sampler2D e3_tile_depths;

// The atlas has no mipmaps, so four samples spread over the pixel stand in for them.
vec2 e3_tap(int index) {
    vec2 offset = vec2[](vec2(0.125, 0.375), vec2(0.375, -0.125), vec2(-0.125, -0.375), vec2(-0.375, 0.125))[index];
    vec2 place = e3_uv + dFdx(e3_uv) * offset.x + dFdy(e3_uv) * offset.y;
    return (e3_tile_corner + clamp(place, 0.5 / TILE_SIDE, 1.0 - 0.5 / TILE_SIDE)) / ATLAS_TILES_A_SIDE;
}

vec4 e3_from_tile(sampler2D layer) {
    vec4 sum = vec4(0.0);
    for (int index = 0; index < 4; index++) sum += textureLod(layer, e3_tap(index), 0.0);
    return sum / 4.0;
}

// Where the object is, off the quad. Filtering spreads its edge over texels that have no depth; those stay on the quad.
vec3 e3_point_of_object() {
    float depth = 1.0;
    for (int index = 0; index < 4; index++) depth = min(depth, textureLod(e3_tile_depths, e3_tap(index), 0.0).r);
    return e3_vertex_position + e3_tile_back * (depth < 1.0 ? 1.0 - 2.0 * depth : 0.0);
}

vec3 e3_position = e3_point_of_object();
vec4 e3_picture = e3_from_tile(e3_tile_colors);
// Where nothing was drawn all layers are zero, so dividing by the coverage leaves the object's own values.
vec4 e3_glow = e3_from_tile(e3_tile_glows) / e3_picture.a;
vec4 e3_slope = e3_from_tile(e3_tile_slopes) / e3_picture.a;
#else
vec3 e3_position = e3_vertex_position;
#endif

vec3 e3_world_position = e3_position + e3_eye;
#if TILE
vec3 e3_to_eye = vec3(0.0, 1.0, 0.0);
#elif PERSPECTIVE
vec3 e3_to_eye = normalize(-e3_vertex_position);
#else
vec3 e3_to_eye = e3_orthographic > 0.0 ? e3_camera_back : normalize(-e3_vertex_position);
#endif
vec3 e3_from_eye = -e3_to_eye;
#if WITH_NORMALS
bool e3_is_surface = true;
#else
bool e3_is_surface = e3_factors.w > 0.0;
#endif
#if FRONT_ONLY
float e3_side = 1.0;
#else
float e3_side = gl_FrontFacing ? 1.0 : -1.0;
#endif

#if IMPOSTOR
vec3 e3_normal =
    normalize(e3_unit_or_zero(e3_world_from_object_normal * (e3_slope.xyz * 2.0 - 1.0)) + e3_to_eye * 1e-6);
#else
// For a mesh with no normals: the triangle's own, on the side that is seen.
vec3 e3_face_direction(vec3 across, vec3 along) {
    float scale = 1.0 / dot(abs(across) + abs(along), vec3(1.0));
    vec3 face = cross(across * scale, along * scale);
    return e3_is_surface && dot(face, face) > 1e-16 ? face : e3_to_eye;
}

vec3 e3_face_normal(vec3 across, vec3 along) {
    return normalize(e3_face_direction(across, along));
}

vec3 e3_across = dFdx(e3_vertex_position);
vec3 e3_along = dFdy(e3_vertex_position);
#if WITH_NORMALS
vec3 e3_normal = e3_unit_or_zero(e3_vertex_normal) * e3_side;
#else
vec3 e3_normal = normalize(
    dot(e3_vertex_normal, e3_vertex_normal) > 1e-8 ? e3_vertex_normal * e3_side : e3_face_direction(e3_across, e3_along));
#endif
#if WHOLE_FRAME || NORMALS_ONLY
vec3 e3_object_normal = normalize(e3_vertex_object_normal) * e3_side;
#else
vec3 e3_object_normal = dot(e3_vertex_object_normal, e3_vertex_object_normal) > 1e-20
    ? normalize(e3_vertex_object_normal) * e3_side
    : normalize(e3_face_normal(e3_across, e3_along) * e3_world_from_object);
#endif

// For a mesh with no tangents: the way that u grows, and the handedness.
vec4 e3_tangent_from_slopes(vec2 uv) {
    vec3 across = dFdx(e3_object_position), along = dFdy(e3_object_position);
    vec2 uv_across = dFdx(uv), uv_along = dFdy(uv);
    float turn = sign(uv_across.x * uv_along.y - uv_along.x * uv_across.y);
    vec3 tangent = (across * uv_along.y - along * uv_across.y) * (turn * 1e9);
    return vec4(tangent, -turn * e3_side * dot(e3_object_normal, cross(across, along)));
}

// As in glTF, X runs along u and Y up the image.
mat3 e3_tangent_frame(vec2 uv) {
#if WHOLE_FRAME
    vec4 tangent = e3_vertex_tangent;
#elif NORMALS_ONLY
    vec4 tangent = e3_tangent_from_slopes(uv);
#else
    vec4 tangent = e3_tangent_from_slopes(uv);
    if (dot(e3_vertex_tangent.xyz, e3_vertex_tangent.xyz) >= 1e-12) tangent = e3_vertex_tangent;
#endif
    vec3 z = e3_object_normal, y = cross(z, tangent.xyz);
#if !WHOLE_FRAME
    if (dot(y, y) < 1e-30) y = abs(z.y) < 0.999 ? vec3(0.0, 1.0, 0.0) - z * z.y : vec3(0.0, z.z, -z.y);
#endif
    y = e3_unit_or_zero(y) * e3_side;
    return mat3(cross(y, z), y * (tangent.w < 0.0 ? -e3_side : e3_side), z);
}

mat3 e3_object_from_tangent = e3_tangent_frame(e3_uv);
#endif

// What the normal channel shows. An atom that lights another normal puts it here.
vec3 e3_lit_normal = vec3(0.0);

mat3 e3_world_from_eye = mat3(e3_camera_right, e3_camera_up, e3_camera_back);
vec4 e3_clip = e3_clip_from_scene * vec4(e3_position, 1.0);
vec2 e3_screen_uv = e3_clip.xy / e3_clip.w * vec2(0.5, -0.5) + 0.5;
// How normalised device coordinates change around this point.
mat3 e3_screen_from_world = (mat3(e3_clip_from_scene)
    - outerProduct(e3_clip.xyz / e3_clip.w, transpose(e3_clip_from_scene)[3].xyz)) / e3_clip.w;
