// Looking up shadow maps, which are tiles of one texture.

// The lights of the grid; then shadows; then the grid.
uniform sampler2D e3_light_table;

vec4 e3_fetch_light(int index) {
    return texelFetch(e3_light_table, e3_record(index, 1), 0);
}

uniform sampler2DShadow e3_shadow_atlas;

// A shadow is its number of maps, whether they are a cube's faces, and the depth at which it has faded; then the maps.
// A map is the four rows of its matrix, to a square from 0 to 1 and depth; then its corner and side in the atlas, and
// the metres of a texel, in perspective at a distance of one. Returns -1 for a point that is not on it.
float e3_on_map(int map, vec3 to_light) {
    mat4 rows = mat4(e3_fetch_light(map), e3_fetch_light(map + 1), e3_fetch_light(map + 2), e3_fetch_light(map + 3));
    vec4 tile = e3_fetch_light(map + 4);
    float texel = 1.0 / float(textureSize(e3_shadow_atlas, 0).x), facing = dot(e3_normal, to_light);
    // A surface must not shade itself anywhere under the filter, nor by being drawn a pixel coarser than its shadow.
    float spanned = tile.w * dot(vec4(e3_position, 1.0), rows[3]);
    float pixel = e3_pixel * (e3_orthographic > 0.0 ? 1.0 : length(e3_position));
    float lift = spanned * 2.2 * sqrt(max(1.0 - facing * facing, 0.0)) + pixel;
    vec4 place = vec4(e3_position + e3_normal * sign(facing) * lift + to_light * spanned, 1.0) * rows;
    vec3 at = place.xyz / place.w;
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
    int first = 0, last = int(head.x) - 1;
    if (head.y > 0.0) {
        vec3 away = e3_position - light_position, size = abs(away);
        int axis = size.x >= max(size.y, size.z) ? 0 : size.y >= size.z ? 1 : 2;
        first = last = 2 * axis + int(away[axis] < 0.0);
    }
    float faded = clamp(-dot(e3_position, e3_camera_back) / head.z * 10.0 - 9.0, 0.0, 1.0);
    for (int map = first; map <= last; map++) {
        float share = e3_on_map(shadow + 1 + 5 * map, to_light);
        if (share >= 0.0) return mix(share, 1.0, faded);
    }
    return 1.0;
}
