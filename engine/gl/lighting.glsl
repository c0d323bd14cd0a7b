// glTF's metal-rough model: Lambert, and GGX with height-correlated Smith visibility and Schlick's Fresnel.

const float PI = 3.14159265;
const float DIRECTIONAL = 0.0, AREA = 3.0, AMBIENT = 4.0;

flat in int scope;

struct Surface {
    vec3 position, normal, to_eye, diffuse, specular;
    float roughness;
};

// Radiance towards the eye for each lux that lands on the surface.
vec3 reflectance(Surface surface, vec3 to_light) {
    vec3 halfway = normalize(to_light + surface.to_eye + 1e-6);
    float facing_light = max(dot(surface.normal, to_light), 1e-4);
    float facing_eye = max(dot(surface.normal, surface.to_eye), 1e-4);
    float aligned = clamp(dot(surface.normal, halfway), 0.0, 1.0);
    float width = pow(surface.roughness, 4.0);
    float spread = aligned * aligned * (width - 1.0) + 1.0;
    float facets = width / (PI * spread * spread);
    float unshadowed = 0.5 / (facing_light * sqrt(mix(facing_eye * facing_eye, 1.0, width))
                              + facing_eye * sqrt(mix(facing_light * facing_light, 1.0, width)));
    float grazing = pow(clamp(1.0 - dot(halfway, surface.to_eye), 0.0, 1.0), 5.0);
    vec3 fresnel = mix(surface.specular, vec3(1.0), grazing);
    return surface.diffuse / PI * (1.0 - fresnel) + fresnel * facets * unshadowed;
}

// One edge's part in Lambert's formula for the light from a polygon.
vec3 edge_flux(vec3 from, vec3 to) {
    vec3 axis = cross(from, to);
    float sine = length(axis);
    return axis * atan(sine, dot(from, to)) / max(sine, 1e-9);
}

// Points to the light, and is as long as the lux that one candela gives a surface facing that way.
vec3 rectangle_flux(vec3 center, vec3 direction, vec4 extent) {
    vec3 across = extent.xyz, along = normalize(cross(across, direction)) * extent.w;
    float area = 4.0 * length(across) * extent.w;
    float in_front = -dot(center, direction), squared = dot(center, center);
    if (in_front <= 0.0) return vec3(0.0);
    if (squared > 1e3 * area) return center * in_front / (squared * squared);  // the edges would cancel to noise
    vec3 a = normalize(center - across - along), b = normalize(center + across - along);
    vec3 c = normalize(center + across + along), d = normalize(center - across + along);
    return (edge_flux(a, b) + edge_flux(b, c) + edge_flux(c, d) + edge_flux(d, a)) / (2.0 * area);
}

vec3 flux(int light, vec3 at) {
    vec4 place = lights[4 * light], aim = lights[4 * light + 1], extent = lights[4 * light + 3];
    if (place.w == DIRECTIONAL) return -aim.xyz;
    vec3 offset = place.xyz - at;
    if (place.w == AREA) return rectangle_flux(offset, aim.xyz, extent);
    float squared = max(dot(offset, offset), 1e-8);
    vec3 to_light = offset * inversesqrt(squared);
    float cone = clamp(-dot(to_light, aim.xyz) * extent.x + extent.y, 0.0, 1.0);
    float used_range = squared * aim.w * aim.w;
    return to_light * cone * cone * clamp(1.0 - used_range * used_range, 0.0, 1.0) / squared;
}

vec3 ambient(Surface surface, vec3 ambient_above, vec3 ambient_below) {
    float grazing = pow(1.0 - clamp(dot(surface.normal, surface.to_eye), 0.0, 1.0), 5.0);
    vec3 fresnel = mix(surface.specular, max(vec3(1.0 - surface.roughness), surface.specular), grazing);
    // A smooth surface mirrors the horizon sharply; a rough one blurs it.
    float blur = mix(0.05, 1.0, surface.roughness);
    float sky_mirrored = smoothstep(-blur, blur, reflect(-surface.to_eye, surface.normal).y);
    vec3 scattered = mix(ambient_below, ambient_above, surface.normal.y * 0.5 + 0.5) * surface.diffuse;
    return (scattered * (1.0 - fresnel) + mix(ambient_below, ambient_above, sky_mirrored) * fresnel) / PI;
}

vec3 radiance(Surface surface) {
    vec3 total = vec3(0.0), above = ambient_above, below = ambient_below;
    for (int light = 0; light < int(light_count); light++) {
        int scopes = int(lights[4 * light + 2].w);
        if (scopes != 0 && (scope < scopes % SCOPE_STEP || scope > scopes / SCOPE_STEP)) continue;
        if (lights[4 * light].w == AMBIENT) {
            above += lights[4 * light + 2].rgb, below += lights[4 * light + 3].rgb;
            continue;
        }
        vec3 arriving = flux(light, surface.position);
        float lux = dot(arriving, surface.normal);
        if (lux > 0.0) total += lights[4 * light + 2].rgb * lux * reflectance(surface, normalize(arriving));
    }
    return total + ambient(surface, above, below);
}

// Leaves colours below the knee alone. Brighter ones approach 1 and whiten, where clipping would shift their hue.
vec3 roll_off(vec3 light) {
    const float KNEE = 0.8;
    float peak = max(light.r, max(light.g, light.b));
    if (peak <= KNEE) return light;
    float excess = peak - KNEE;
    float shown = KNEE + (1.0 - KNEE) * excess / (excess + 1.0 - KNEE);
    return mix(vec3(shown), light * shown / peak, 1.0 / (1.0 + 0.1 * (peak - shown)));
}
