// The scene's lights, and glTF's metal-rough model.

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

vec3 e3_flux(int light) {
    const float DIRECTIONAL = 0.0, AREA = 3.0;
    vec4 place = e3_lights[4 * light], aim = e3_lights[4 * light + 1], extent = e3_lights[4 * light + 3];
    if (place.w == DIRECTIONAL) return -aim.xyz;
    vec3 offset = place.xyz - e3_position;
    if (place.w == AREA) return e3_rectangle_flux(offset, aim.xyz, extent);
    float squared = max(dot(offset, offset), 1e-8);
    vec3 to_light = offset * inversesqrt(squared);
    float cone = clamp(-dot(to_light, aim.xyz) * extent.x + extent.y, 0.0, 1.0);
    float used_range = squared * aim.w * aim.w;
    return to_light * cone * cone * clamp(1.0 - used_range * used_range, 0.0, 1.0) / squared;
}

bool e3_is_in_scope(float code) {
    int scopes = int(code);
    return scopes == 0 || (e3_scope >= scopes % SCOPE_STEP && e3_scope <= scopes / SCOPE_STEP);
}

int e3_light_count() {
    return int(e3_lights_end);
}

e3_Light e3_light(int index) {
    vec4 power = e3_lights[4 * index + 2];
    vec3 arriving = e3_flux(index);
    float squared = dot(arriving, arriving), inverse_lux = inversesqrt(squared);
    if (!(squared > 1e-36) || !e3_is_in_scope(power.w)) return e3_Light(e3_to_eye, vec3(0.0));
    return e3_Light(arriving * inverse_lux, power.rgb * (squared * inverse_lux * e3_exposure / e3_PI));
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
    for (int light = int(e3_lights_end); light < int(e3_ambients_end); light++) {
        vec4 above = e3_lights[4 * light + 2];
        if (e3_is_in_scope(above.w)) sum += mat2x3(above.rgb, e3_lights[4 * light + 3].rgb);
    }
    return sum * (e3_exposure / e3_PI);
}

mat2x3 e3_hemispheres = e3_sum_ambient_lights();

// What a matt white surface shows of the light from all around.
vec3 e3_ambient(vec3 normal) {
    return mix(e3_hemispheres[1], e3_hemispheres[0], normal.y * 0.5 + 0.5);
}

// What a mirror shows of it. A smooth one mirrors the horizon sharply; a rough one blurs it.
vec3 e3_surroundings(vec3 direction, float roughness) {
    float blur = mix(0.05, 1.0, roughness);
    return mix(e3_hemispheres[1], e3_hemispheres[0], smoothstep(-blur, blur, direction.y));
}

struct e3_Surface {
    vec3 normal, diffuse, specular;
    float roughness, occlusion;
};

// Lambert, and GGX with height-correlated Smith visibility and Schlick's Fresnel; times pi.
vec3 e3_reflectance(e3_Surface surface, vec3 to_light) {
    vec3 halfway = normalize(to_light + e3_to_eye + 1e-6);
    float facing_light = max(dot(surface.normal, to_light), 1e-4);
    float facing_eye = max(dot(surface.normal, e3_to_eye), 1e-4);
    float aligned = clamp(dot(surface.normal, halfway), 0.0, 1.0);
    float width = pow(surface.roughness, 4.0);
    float spread = aligned * aligned * (width - 1.0) + 1.0;
    float facets = width / (spread * spread);
    float unshadowed = 0.5 / (facing_light * sqrt(mix(facing_eye * facing_eye, 1.0, width))
                              + facing_eye * sqrt(mix(facing_light * facing_light, 1.0, width)));
    float grazing = pow(clamp(1.0 - dot(halfway, e3_to_eye), 0.0, 1.0), 5.0);
    vec3 fresnel = mix(surface.specular, vec3(1.0), grazing);
    return surface.diffuse * (1.0 - fresnel) + fresnel * facets * unshadowed;
}

vec3 e3_metal_rough(e3_Surface surface) {
    float grazing = pow(1.0 - clamp(dot(surface.normal, e3_to_eye), 0.0, 1.0), 5.0);
    vec3 fresnel = mix(surface.specular, max(vec3(1.0 - surface.roughness), surface.specular), grazing);
    vec3 mirrored = e3_surroundings(reflect(-e3_to_eye, surface.normal), surface.roughness);
    vec3 total = mix(e3_ambient(surface.normal) * surface.diffuse, mirrored, fresnel) * surface.occlusion;
    for (int index = 0; index < e3_light_count(); index++) {
        e3_Light light = e3_light(index);
        float facing = dot(light.direction, surface.normal);
        if (facing > 0.0) total += light.color * facing * e3_reflectance(surface, light.direction);
    }
    return total;
}
