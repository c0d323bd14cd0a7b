// Looking up shadow maps, which are tiles of one texture.

// The lights of the grid; then shadows; then the grid.
uniform sampler2D e3_light_table;

vec4 e3_fetch_light(int index) {
    return texelFetch(e3_light_table, e3_record(index, 1), 0);
}

uniform sampler2DShadow e3_shadow_atlas;

#if IMPOSTOR
vec3 e3_shaded_position = e3_position;
#else
// A pixel's centre may lie off its triangle, and so beyond the wall that meets it. A centroid does not; but Mesa gives
// one the centre's perspective, which moves it along its ray, so it is put back on the triangle's plane.
vec3 e3_on_triangle() {
    if (e3_orthographic > 0.0) return e3_centroid;
    vec3 face = cross(normalize(e3_across), normalize(e3_along));
    float shift = dot(face, e3_position - e3_centroid) / dot(face, e3_centroid);
    return abs(shift) < 1.0 ? e3_centroid * (1.0 + shift) : e3_position;
}

vec3 e3_shaded_position = e3_on_triangle();
#endif

// Where a shadow is looked up. In a map, this surface may have turned to the light, or have another level of detail.
vec3 e3_clear_of_itself(vec3 to_light) {
    // Where two surfaces pass through one another, a pixel shows both, though its centre is inside one.
    float depth = e3_orthographic > 0.0 ? 1.0 : -dot(e3_position, e3_camera_back);
    vec3 position = e3_shaded_position + e3_to_eye * (0.5 * e3_pixel * depth);
#if UNLIKE_CASTERS
    if (e3_leeway < 0.0) return position - e3_normal * sign(dot(e3_normal, to_light)) * e3_leeway * depth;
    vec3 offset = position - e3_origin;
    float along = dot(offset, to_light), inside = e3_leeway * e3_leeway - dot(offset, offset);
    if (inside > 0.0) position += to_light * (sqrt(along * along + inside) - along);
#endif
    return position;
}

// A shadow is its number of maps, whether they are a cube's faces, and the depth at which it has faded; then the maps.
// A map is the four rows of its matrix, to a square from 0 to 1 and depth; then its corner and side in the atlas, and
// the metres of a texel, in perspective at a distance of one. Returns -1 for a point that is not on it.
float e3_on_map(int map, vec3 position, vec3 to_light) {
    const float ROUNDING = 1e-5;
    mat4 rows = mat4(e3_fetch_light(map), e3_fetch_light(map + 1), e3_fetch_light(map + 2), e3_fetch_light(map + 3));
    vec4 tile = e3_fetch_light(map + 4);
    float texel = 1.0 / float(textureSize(e3_shadow_atlas, 0).x), facing = dot(e3_normal, to_light);
    // A surface must not shade itself anywhere under the filter.
    float spanned = tile.w * dot(vec4(position, 1.0), rows[3]);
    float lift = spanned * 2.2 * sqrt(max(1.0 - facing * facing, 0.0)) + ROUNDING * length(position);
    vec4 place = vec4(position + e3_normal * sign(facing) * lift + to_light * spanned, 1.0) * rows;
    vec3 at = place.xyz / place.w;
    if (rows[3].xyz != vec3(0.0)) at.z = e3_logarithmic_depth(place.z);
    if (place.w <= 0.0 || at.z > 1.0 || max(abs(at.x - 0.5), abs(at.y - 0.5)) > 0.5 - 2.0 * texel / tile.z) return -1.0;
    at.xy = tile.xy + at.xy * tile.z;
    float sum = 0.0;
    for (int tap = 0; tap < 9; tap++) {
        sum += textureLod(e3_shadow_atlas, at + vec3(tap % 3 - 1, tap / 3 - 1, 0.0) * texel, 0.0);
    }
    return sum / 9.0;
}

float e3_unshadowed(int shadow, vec3 light_position, vec3 to_light) {
#if STYLED
    if (e3_switches.z == 0.0) return 1.0;
#endif
    vec4 head = e3_fetch_light(shadow);
    vec3 position = e3_clear_of_itself(to_light);
    int first = 0, last = int(head.x) - 1;
    if (head.y > 0.0) {
        vec3 away = position - light_position, size = abs(away);
        int axis = size.x >= max(size.y, size.z) ? 0 : size.y >= size.z ? 1 : 2;
        first = last = 2 * axis + int(away[axis] < 0.0);
    }
    float faded = clamp(-dot(e3_position, e3_camera_back) / head.z * 10.0 - 9.0, 0.0, 1.0);
    for (int map = first; map <= last; map++) {
        float share = e3_on_map(shadow + 1 + 5 * map, position, to_light);
        if (share >= 0.0) return mix(share, 1.0, faded);
    }
    return 1.0;
}
