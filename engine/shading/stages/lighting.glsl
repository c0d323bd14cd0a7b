// The scene's lights. A software rasteriser runs every branch, so flags leave out those that a scene has no use for.

const float e3_PI = 3.14159265;

// `direction` points to it. `color` is what a matt white surface that faces it shows.
struct e3_Light {
    vec3 direction;
    vec3 color;
};

// One edge's part in Lambert's formula for the light from a polygon.
vec3 e3_edge_flux(vec3 from, vec3 to) {
    vec3 axis = cross(from, to);
    float sine = length(axis);
    return axis * atan(sine, dot(from, to)) / max(sine, 1e-9);
}

// Points to the light, and is as long as the lux that one candela gives a surface facing that way.
vec3 e3_rectangle_flux(vec3 center, vec3 direction, vec4 extent) {
    vec3 across = extent.xyz, along = normalize(cross(across, direction)) * extent.w;
    float area = 4.0 * length(across) * extent.w;
    float in_front = -dot(center, direction), squared = dot(center, center);
    if (in_front <= 0.0) return vec3(0.0);
    if (squared > 1e3 * area) return center * in_front / (squared * squared);  // the edges would cancel to noise
    vec3 a = normalize(center - across - along), b = normalize(center + across - along);
    vec3 c = normalize(center + across + along), d = normalize(center - across + along);
    return (e3_edge_flux(a, b) + e3_edge_flux(b, c) + e3_edge_flux(c, d) + e3_edge_flux(d, a)) / (2.0 * area);
}

vec3 e3_flux(vec4 place, vec4 aim, vec4 extent) {
#if ONLY_SUNS
    return -aim.xyz;
#else
    const int DIRECTIONAL = 0, AREA = 3;
    int kind = int(place.w) % KIND_STEP;
    if (kind == DIRECTIONAL) return -aim.xyz;
    vec3 offset = place.xyz - e3_position;
#if !NO_AREAS
    if (kind == AREA) return e3_rectangle_flux(offset, aim.xyz, extent);
#endif
    float squared = max(dot(offset, offset), 1e-8);
    vec3 to_light = offset * inversesqrt(squared);
    float cone = clamp(-dot(to_light, aim.xyz) * extent.x + extent.y, 0.0, 1.0);
    float used_range = squared * aim.w * aim.w;
    return to_light * cone * cone * clamp(1.0 - used_range * used_range, 0.0, 1.0) / squared;
#endif
}

bool e3_is_in_scope(float code) {
#if NO_SCOPES
    return true;
#else
    int scopes = int(code);
    return scopes == 0 || (e3_scope >= scopes % SCOPE_STEP && e3_scope <= scopes / SCOPE_STEP);
#endif
}

#if CLUSTERED
// The grid is a run of numbers: where each cell's list starts, and then the lists of lights.
int e3_grid_number(int index) {
    return int(e3_fetch_light(int(e3_grid.w) + index / 4)[index % 4]);
}

// The start and the length of this point's list.
ivec2 e3_find_cell() {
    float depth = -dot(e3_position, e3_camera_back);
    float slice = (e3_orthographic > 0.0 ? depth : log2(max(depth, 1e-30))) * e3_slicing.x + e3_slicing.y;
    if (slice >= e3_grid.z) return ivec2(0);
    vec2 square = (e3_clip.xy / e3_clip.w * 0.5 + 0.5) * e3_grid.xy;
    ivec3 place = ivec3(clamp(vec3(square, slice), vec3(0.0), e3_grid.xyz - 1.0));
    int cell = (place.z * int(e3_grid.y) + place.y) * int(e3_grid.x) + place.x, start = e3_grid_number(cell);
    return ivec2(start, e3_grid_number(cell + 1) - start);
}

ivec2 e3_cell = e3_find_cell();
#endif

int e3_light_count() {
#if ALBEDO_CHANNEL
    return 0;
#elif ONE_SUN
    return 1;
#elif TWO_SUNS
    return 2;
#elif CLUSTERED
    return int(e3_lights_end) + e3_cell.y;
#else
    return int(e3_lights_end);
#endif
}

mat4 e3_light_record(int index) {
#if CLUSTERED
    if (index >= int(e3_lights_end)) {
        int at = 4 * e3_grid_number(e3_cell.x + index - int(e3_lights_end));
        return mat4(e3_fetch_light(at), e3_fetch_light(at + 1), e3_fetch_light(at + 2), e3_fetch_light(at + 3));
    }
#endif
    return mat4(e3_lights[4 * index], e3_lights[4 * index + 1], e3_lights[4 * index + 2], e3_lights[4 * index + 3]);
}

e3_Light e3_light(int index) {
    mat4 record = e3_light_record(index);
    vec3 arriving = e3_flux(record[0], record[1], record[3]);
    if (!e3_is_in_scope(record[2].w)) return e3_Light(e3_to_eye, vec3(0.0));
#if ONLY_SUNS
    e3_Light light = e3_Light(arriving, record[2].rgb * (e3_exposure / e3_PI));
#else
    float squared = dot(arriving, arriving), inverse_lux = inversesqrt(squared);
    if (!(squared > 1e-36)) return e3_Light(e3_to_eye, vec3(0.0));
    e3_Light light = e3_Light(arriving * inverse_lux, record[2].rgb * (squared * inverse_lux * e3_exposure / e3_PI));
#endif
#if SHADOWED
    int shadow = int(record[0].w) / KIND_STEP;
    if (shadow > 0) light.color *= e3_unshadowed(shadow - 1, record[0].xyz, light.direction);
#endif
    return light;
}

e3_Light e3_brightest_light() {
    e3_Light brightest = e3_Light(e3_to_eye, vec3(0.0));
    for (int index = 0; index < e3_light_count(); index++) {
        e3_Light light = e3_light(index);
        if (dot(light.color - brightest.color, vec3(1.0)) > 0.0) brightest = light;
    }
    return brightest;
}

e3_Light e3_key_light = e3_brightest_light();

// The ambient light from above and from below.
mat2x3 e3_sum_ambient_lights() {
    mat2x3 sum = mat2x3(e3_ambient_above, e3_ambient_below);
#if !NO_SCOPES
    for (int light = int(e3_lights_end); light < int(e3_ambients_end); light++) {
        vec4 above = e3_lights[4 * light + 2];
        if (e3_is_in_scope(above.w)) sum += mat2x3(above.rgb, e3_lights[4 * light + 3].rgb);
    }
#endif
    return sum * (e3_exposure / e3_PI);
}

mat2x3 e3_hemispheres = e3_sum_ambient_lights();

#if ENVIRONMENT
// Each level is blurred for a greater roughness. The last is by the cosine, as a matt surface blurs it.
uniform samplerCube e3_environment;

vec3 e3_pictured(vec3 direction, float roughness) {
    vec3 turned = e3_environment_from_world * direction + vec3(0.0, 1e-9, 0.0);
    return textureLod(e3_environment, turned, roughness * ROUGHEST_LEVEL).rgb * e3_environment_color.rgb * e3_exposure;
}
#else
vec3 e3_pictured(vec3 direction, float roughness) {
    return vec3(0.0);
}
#endif

// What a matt white surface shows of the light from all around.
vec3 e3_ambient(vec3 normal) {
#if ALBEDO_CHANNEL
    return vec3(1.0);
#else
    return mix(e3_hemispheres[1], e3_hemispheres[0], normal.y * 0.5 + 0.5) + e3_pictured(normal, 1.0);
#endif
}

// What a mirror shows of it. A smooth one mirrors the horizon sharply; a rough one blurs it.
vec3 e3_surroundings(vec3 direction, float roughness) {
    float blur = mix(0.05, 1.0, roughness);
    vec3 halves = mix(e3_hemispheres[1], e3_hemispheres[0], smoothstep(-blur, blur, direction.y));
    return halves + e3_pictured(direction, roughness);
}

// What shows of light that a surface gives off, in the units of an environment's picture.
vec3 e3_radiance(vec3 light) {
    return light * e3_exposure;
}
