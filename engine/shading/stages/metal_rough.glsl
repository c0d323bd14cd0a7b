// glTF's metal-rough model.

struct e3_Surface {
    vec3 normal, color, diffuse, specular;
    float roughness, occlusion;
};

// `pow` would take a logarithm and an exponential.
float e3_fourth_power(float value) {
    return (value * value) * (value * value);
}

float e3_grazing(float cosine) {
    float rest = clamp(1.0 - cosine, 0.0, 1.0);
    return rest * e3_fourth_power(rest);
}

// Lambert, and GGX with height-correlated Smith visibility and Schlick's Fresnel; times pi.
vec3 e3_reflectance(e3_Surface surface, vec3 to_light) {
    vec3 halfway = normalize(to_light + e3_to_eye + 1e-6);
    float facing_light = max(dot(surface.normal, to_light), 1e-4);
    float facing_eye = max(dot(surface.normal, e3_to_eye), 1e-4);
    float aligned = clamp(dot(surface.normal, halfway), 0.0, 1.0);
    float width = e3_fourth_power(surface.roughness);
    float spread = aligned * aligned * (width - 1.0) + 1.0;
    float masking = facing_light * sqrt(mix(facing_eye * facing_eye, 1.0, width))
        + facing_eye * sqrt(mix(facing_light * facing_light, 1.0, width));
    float facets = 0.5 * width / (spread * spread * masking);
    vec3 fresnel = mix(surface.specular, vec3(1.0), e3_grazing(dot(halfway, e3_to_eye)));
#if STYLED
    facets *= e3_switches.w;
#endif
    return surface.diffuse * (1.0 - fresnel) + fresnel * facets;
}

vec3 e3_metal_rough(e3_Surface surface) {
#if ALBEDO_CHANNEL
    return surface.color;
#else
    float grazing = e3_grazing(dot(surface.normal, e3_to_eye));
    vec3 fresnel = mix(surface.specular, max(vec3(1.0 - surface.roughness), surface.specular), grazing);
    vec3 mirrored = e3_surroundings(reflect(-e3_to_eye, surface.normal), surface.roughness);
    vec3 total = mix(e3_ambient(surface.normal) * surface.diffuse, mirrored, fresnel) * surface.occlusion;
    for (int index = 0; index < e3_light_count(); index++) {
        e3_Light light = e3_light(index);
        float facing = dot(light.direction, surface.normal);
        if (facing > 0.0) total += light.color * facing * e3_reflectance(surface, light.direction);
    }
    return total;
#endif
}
